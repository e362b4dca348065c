/* Reads the sources of a service: all of them at its start, and again in the background when the
 * dispatcher asks. Use it on the loop's thread. */
#ifndef PM_SERVICE_SOURCES_H
#define PM_SERVICE_SOURCES_H

#include <uv.h>

#include "policy/source.h"
#include "service/dispatcher.h"

typedef struct pm_sources pm_sources;

/* It borrows the paths. */
pm_sources *pm_sources_create(const char *const *paths, size_t count, const pm_wishes *wishes,
                              unsigned threads, pm_error *err);

/* No read may be running: cancel, and let the loop run out. Accepts NULL. */
void pm_sources_destroy(pm_sources *sources);

/* Gives each source its plan, which the caller owns even after a failure. Blocks. Refuses two
 * markets of one name. */
pm_status pm_sources_open(const pm_sources *sources, const pm_work *work, pm_plan **plans,
                          pm_error *err);

/* Begins the reads that the dispatcher asks for, as far as there is room. They end on the loop. */
void pm_sources_reread(pm_sources *sources, uv_loop_t *loop, pm_dispatcher *dispatcher);

/* Whether a read is in progress at this moment. */
bool pm_sources_are_read(const pm_sources *sources);

/* Makes every read end as soon as it can. */
void pm_sources_cancel(pm_sources *sources);

#endif
