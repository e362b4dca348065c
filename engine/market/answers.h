/* An answers file: whether each pair said yes. It knows names only, so it outlasts a market. */
#ifndef PM_MARKET_ANSWERS_H
#define PM_MARKET_ANSWERS_H

#include "market/folder.h"
#include "market/market.h"

typedef struct pm_answers pm_answers;

typedef enum { PM_ANSWER_MISSING, PM_ANSWER_NO, PM_ANSWER_YES } pm_answer;

/* Reads type,candidate,accepted; or for an offline market a,b,accepted, where the order of the two
 * does not matter. A repeated pair is refused. */
pm_answers *pm_answers_read(const char *path, pm_market_kind kind, pm_error *err);

/* Accepts NULL. */
void pm_answers_destroy(pm_answers *answers);

pm_answer pm_answers_find(const pm_answers *answers, pm_name first, pm_name second);

/* Warns of the types and candidates that an online market lacks; see warnings.h. */
void pm_answers_warn(const pm_answers *answers, const pm_market *market, pm_buffer *warnings);

#endif
