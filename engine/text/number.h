/* Numbers as people write them. Private to this folder.
 *
 *   0.25   0,25   25%   2.5E-01   1,234.5   1.234,5   1 234,5
 *
 * Only one shape can be read two ways: 1,234 and 1.234. The decimal mark of the file's earlier
 * numbers settles it. Before any, the mark that is usual with the file's separator is a decimal
 * mark, and the other one is ambiguous. */
#ifndef PM_TEXT_NUMBER_H
#define PM_TEXT_NUMBER_H

#include "probematch/message.h"

typedef struct {
    char usual;
    bool seen_point, seen_comma;
} pm_decimal_marks;

typedef enum { PM_NUMBER, PM_NOT_A_NUMBER, PM_AMBIGUOUS_NUMBER } pm_number_kind;

/* Gives the nearest double, which may be infinite. With `below_thousand`, nothing is ambiguous. */
pm_number_kind pm_number_read(pm_name text, pm_decimal_marks *marks, bool below_thousand,
                              double *value);

#endif
