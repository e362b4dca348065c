/* Numbers as people like to read them. */
#ifndef PM_REPORT_NUMERAL_H
#define PM_REPORT_NUMERAL_H

/* Returned by value, so `pm_numeral_of(x).text` may be passed straight to printf. */
typedef struct {
    char text[32];
} pm_numeral;

/* Four significant digits or the whole part: 0.9000, 15.02, 352.7, 1,401, 250,000. NaN is "-". */
pm_numeral pm_numeral_of(double value);

/* The same without trailing zeros, for counts and the ticks of an axis: 0.9, 15, 1,401. */
pm_numeral pm_numeral_short(double value);

/* `value` with the decimals that pm_numeral_of gives `scale`: for a column, or a mean's error. */
pm_numeral pm_numeral_like(double value, double scale);

/* Rounded, with every digit that a double holds: 9,007,199,254,740,992. */
pm_numeral pm_numeral_whole(double value);

/* A share as a percentage: 0.1234 is 12.3%. NaN is "-". */
pm_numeral pm_numeral_percent(double share);

#endif
