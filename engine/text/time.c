#include "text/time.h"

#include <ctype.h>
#include <math.h>
#include <strings.h>
#include <time.h>

#define SECONDS_MAX 1e11

double pm_time_from_number(double number) {
    double unit = 1;
    while (unit < 1e9 && fabs(number) / unit >= SECONDS_MAX) unit *= 1000;
    return number / unit;
}

/* Takes one of the characters in `choices`. */
static bool take(const char **at, const char *choices) {
    if (!**at || !strchr(choices, **at)) return false;
    ++*at;
    return true;
}

static bool take_field(const char **at, int digits, int most, int *value) {
    for (*value = 0; digits > 0; digits--, ++*at) {
        if (!isdigit((unsigned char)**at)) return false;
        *value = *value * 10 + (**at - '0');
    }
    return *value <= most;
}

/* Takes the next field of a clock, if one follows, with or without its colon. */
static bool take_clock_field(const char **at, int most, int *value) {
    *value = 0;
    bool follows = take(at, ":") || isdigit((unsigned char)**at);
    return !follows || take_field(at, 2, most, value);
}

static bool take_date(const char **at, double *seconds) {
    int year, month, day;
    if (!take_field(at, 4, 9999, &year)) return false;
    bool marked = take(at, "-/");
    if (!take_field(at, 2, 12, &month) || take(at, "-/") != marked || !take_field(at, 2, 31, &day))
        return false;
    struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *seconds = (double)timegm(&date);
    return month >= 1 && date.tm_mday == day; /* timegm turns 30 February into a day of March. */
}

static bool take_clock(const char **at, double *seconds) {
    int hour, minute, second;
    int hour_digits = (*at)[0] && (*at)[1] == ':' ? 1 : 2;
    if (!take_field(at, hour_digits, 24, &hour) || !take_clock_field(at, 59, &minute) ||
        !take_clock_field(at, 60, &second))
        return false;
    double fraction = 0, scale = 1;
    if (take(at, ".,"))
        for (; isdigit((unsigned char)**at); ++*at) {
            fraction = fraction * 10 + (**at - '0');
            scale *= 10;
        }
    *seconds += hour * 3600 + minute * 60 + second;
    *seconds += fraction / scale;
    return hour < 24 || minute + second == 0;
}

static bool take_zone(const char **at, double *seconds) {
    (void)take(at, " ");
    if (strncasecmp(*at, "UTC", 3) == 0 || strncasecmp(*at, "GMT", 3) == 0) *at += 3;
    int east = take(at, "+") ? 1 : take(at, "-") ? -1 : 0, hours, minutes;
    if (!east) return take(at, "Zz") || !**at;
    if (!take_field(at, 2, 23, &hours) || !take_clock_field(at, 59, &minutes)) return false;
    *seconds -= east * (hours * 3600 + minutes * 60);
    return true;
}

bool pm_time_from_date(pm_name text, double *seconds) {
    char copy[64] = "";
    if (text.length == 0 || text.length >= sizeof copy) return false;
    const char *at = memcpy(copy, text.text, text.length);
    if (!take_date(&at, seconds)) return false;
    if (take(&at, "Tt ") && !(take_clock(&at, seconds) && take_zone(&at, seconds))) return false;
    return at == copy + text.length;
}
