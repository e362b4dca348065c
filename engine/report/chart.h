/* Charts for a page. Labels are HTML and only the lines are SVG, so text keeps its size at any
 * width. A `color` picks from a palette of PM_COLORS, in which 0 is a quiet grey for a baseline;
 * give a policy the same one in every chart. */
#ifndef PM_REPORT_CHART_H
#define PM_REPORT_CHART_H

#include "report/page.h"

enum { PM_COLORS = 6 };

/* Standard errors on each side of a mean, for a 95% interval. */
#define PM_INTERVAL_ERRORS 1.96

/*   lookahead  ==================|-|     :  352.7
 *   top        ================|-|       :  318.8
 *                                    bound 394.7                                              */
typedef struct {
    const char *label;
    double value; /* At least 0. */
    double error; /* The standard error, drawn as a 95% interval; NaN for none. */
    unsigned color;
} pm_bar;

typedef struct {
    const pm_bar *bars;
    size_t count;
    double bound; /* NaN for none. With one, each bar also tells its share of it. */
    const char *bound_label;
} pm_bar_chart;

void pm_page_bars(pm_buffer *page, const pm_bar_chart *chart);

typedef struct {
    double x, y;
} pm_point;

typedef struct {
    const char *label;
    const pm_point *points; /* Those that an axis cannot show, such as NaN, are left out. */
    size_t count;
    unsigned color;
    bool dashed; /* For a line of reference. */
} pm_line;

/* Its range covers the points. A linear axis starts at 0. */
typedef struct {
    const char *title;
    bool logarithmic;
    bool percent; /* The values are shares, and 0.5 is shown as 50%. */
    double reach; /* If above 0, the range covers this value too. */
} pm_axis;

typedef struct {
    const pm_line *lines;
    size_t count;
    pm_axis x, y;
    bool dots; /* Marks each point, for a few measurements. */
} pm_line_chart;

void pm_page_lines(pm_buffer *page, const pm_line_chart *chart);

#endif
