#ifndef PM_REPORT_STYLE_H
#define PM_REPORT_STYLE_H

/* The style sheet for the elements that page.c and chart.c write. */
extern const char pm_page_style[];

#endif
