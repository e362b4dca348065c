/* The folder of a market, online or offline. Each of its files may be gzipped, as NAME.csv.gz. */
#ifndef PM_MARKET_FOLDER_H
#define PM_MARKET_FOLDER_H

#include "common/buffer.h"
#include "text/table.h"

typedef enum { PM_ONLINE_MARKET, PM_OFFLINE_MARKET } pm_market_kind;

/* The columns of pairs.csv: type and candidate, or a and b; then p and the optional weight. */
enum { PM_PAIRS_FIRST, PM_PAIRS_SECOND, PM_PAIRS_P, PM_PAIRS_WEIGHT };

/* The market's name, also for "." or "park/". The caller frees it. */
char *pm_folder_name(const char *folder, pm_error *err);

/* Opens pairs.csv. Says so if the folder is no market, or one of the other kind. */
pm_table *pm_folder_open_pairs(const char *folder, pm_market_kind kind, pm_error *err);

/* Sets `path` to that of a file such as "types.csv"; empty if the folder has none. */
pm_status pm_folder_find(const char *folder, const char *file, pm_buffer *path, pm_error *err);

/* Opens a file such as "types.csv", or sets *table to NULL if the folder has none. */
pm_status pm_folder_open(const char *folder, const char *file, const pm_column *columns,
                         size_t column_count, pm_table **table, pm_error *err);

#endif
