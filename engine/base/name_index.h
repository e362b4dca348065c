/* Makes a set of names from stored arrays, without copying them or growing step by step. */
#ifndef PM_BASE_NAME_INDEX_H
#define PM_BASE_NAME_INDEX_H

#include "base/names.h"

/* Gives slots to a set that has only its `count`, `text` and `end`. Sets *distinct to whether the
 * names all differ; if not, the set is only fit to be freed. */
pm_status pm_names_index(pm_names *names, bool *distinct, pm_error *err);

#endif
