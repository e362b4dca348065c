#include "report/numeral.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

static bool needs_exponent(double value) {
    return value != 0 && (fabs(value) >= 1e15 || fabs(value) < 1e-6);
}

static pm_numeral group_thousands(const char *plain) {
    pm_numeral numeral = {0};
    char *out = numeral.text;
    if (*plain == '-') *out++ = *plain++;
    for (size_t left = strcspn(plain, "."); left > 0; left--) {
        *out++ = *plain++;
        if (left > 1 && left % 3 == 1) *out++ = ',';
    }
    memcpy(out, plain, strlen(plain) + 1);
    return numeral;
}

pm_numeral pm_numeral_like(double value, double scale) {
    pm_numeral plain = {"-"};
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

pm_numeral pm_numeral_of(double value) {
    return pm_numeral_like(value, value);
}

pm_numeral pm_numeral_short(double value) {
    pm_numeral numeral = pm_numeral_of(value);
    if (!strchr(numeral.text, '.') || strchr(numeral.text, 'e')) return numeral;
    char *last = strchr(numeral.text, '\0') - 1;
    while (*last == '0') *last-- = '\0';
    if (*last == '.') *last = '\0';
    return numeral;
}

pm_numeral pm_numeral_whole(double value) {
    if (!(fabs(value) <= 0x1p53)) return pm_numeral_of(value);
    pm_numeral plain;
    (void)snprintf(plain.text, sizeof plain.text, "%lld", llrint(value));
    return group_thousands(plain.text);
}

pm_numeral pm_numeral_percent(double share) {
    pm_numeral numeral = {"-"};
    if (isfinite(share)) (void)snprintf(numeral.text, sizeof numeral.text, "%.1f%%", 100 * share);
    return numeral;
}
