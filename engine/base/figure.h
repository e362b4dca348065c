/* A named result, which can be printed for a person or as JSON. */
#ifndef PM_BASE_FIGURE_H
#define PM_BASE_FIGURE_H

typedef struct {
    const char *key;   /* In JSON, such as "lp_value". NULL leaves the figure out of JSON. */
    const char *label; /* For a person, such as "LP value". NULL leaves it out of tables. */
    double number;     /* NaN if it does not apply. */
    const char *text;  /* If not NULL, the value instead of `number`. */
} pm_figure;

static inline pm_figure pm_figure_number(const char *key, const char *label, double number) {
    return (pm_figure){.key = key, .label = label, .number = number};
}

static inline pm_figure pm_figure_text(const char *key, const char *label, const char *text) {
    return (pm_figure){.key = key, .label = label, .text = text};
}

#endif
