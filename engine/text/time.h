/* Times as users write them, turned into seconds: since 1970 in UTC, where they are dates. */
#ifndef PM_TEXT_TIME_H
#define PM_TEXT_TIME_H

#include "probematch/message.h"

/* A number is seconds, unless that lies past the year 5000. Then it is milliseconds, and by the
 * same rule microseconds or nanoseconds. */
double pm_time_from_number(double number);

/* Reads ISO 8601, such as 2024-03-09 or 2024-03-09T18:30:05.25+01:00. A space may stand for the T,
 * and a time without a zone is in UTC. False if the text is no such date. */
bool pm_time_from_date(pm_name text, double *seconds);

#endif
