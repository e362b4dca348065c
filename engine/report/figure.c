#include "report/figure.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

static bool needs_exponent(double value) {
    return value != 0 && (fabs(value) >= 1e15 || fabs(value) < 1e-6);
}

static pm_figure group_thousands(const char *plain) {
    pm_figure figure = {0};
    char *out = figure.text;
    if (*plain == '-') *out++ = *plain++;
    for (size_t left = strcspn(plain, "."); left > 0; left--) {
        *out++ = *plain++;
        if (left > 1 && left % 3 == 1) *out++ = ',';
    }
    memcpy(out, plain, strlen(plain) + 1);
    return figure;
}

pm_figure pm_figure_like(double value, double scale) {
    pm_figure plain = {"-"};
    if (!isfinite(value)) return plain;
    if (!isfinite(scale)) scale = value;
    if (fabs(value) >= 1e15 || needs_exponent(scale)) {
        (void)snprintf(plain.text, sizeof plain.text, "%.4g", value);
        return plain;
    }
    int decimals = scale == 0 ? 0 : (int)fmax(0, 3 - floor(log10(fabs(scale))));
    (void)snprintf(plain.text, sizeof plain.text, "%.*f", decimals, value);
    return group_thousands(plain.text);
}

pm_figure pm_figure_of(double value) {
    return pm_figure_like(value, value);
}

pm_figure pm_figure_short(double value) {
    pm_figure figure = pm_figure_of(value);
    if (!strchr(figure.text, '.') || strchr(figure.text, 'e')) return figure;
    char *last = strchr(figure.text, '\0') - 1;
    while (*last == '0') *last-- = '\0';
    if (*last == '.') *last = '\0';
    return figure;
}

pm_figure pm_figure_percent(double share) {
    pm_figure figure = {"-"};
    if (isfinite(share)) (void)snprintf(figure.text, sizeof figure.text, "%.1f%%", 100 * share);
    return figure;
}
