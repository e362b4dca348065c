/* Numbers as people like to read them. */
#ifndef PM_REPORT_FIGURE_H
#define PM_REPORT_FIGURE_H

/* Returned by value, so `pm_figure_of(x).text` may be passed straight to printf. */
typedef struct {
    char text[32];
} pm_figure;

/* Four significant digits or the whole part: 0.9000, 15.02, 352.7, 1,401, 250,000. NaN is "-". */
pm_figure pm_figure_of(double value);

/* The same without trailing zeros, for counts and the ticks of an axis: 0.9, 15, 1,401. */
pm_figure pm_figure_short(double value);

/* `value` with the decimals that pm_figure_of gives `scale`: for a column, or a mean's error. */
pm_figure pm_figure_like(double value, double scale);

/* A share as a percentage: 0.1234 is 12.3%. NaN is "-". */
pm_figure pm_figure_percent(double share);

#endif
