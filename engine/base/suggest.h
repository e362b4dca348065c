/* Finds what a mistyped word was meant to be: consider each known word, then read `best`. */
#ifndef PM_BASE_SUGGEST_H
#define PM_BASE_SUGGEST_H

#include "probematch/message.h"

/* Start it as {.typed = word}. */
typedef struct {
    pm_name typed;
    pm_name best; /* Absent if nothing came close. */
    size_t distance;
    char hint[PM_NAME_MAX + 32];
} pm_suggestion;

void pm_suggestion_consider(pm_suggestion *suggestion, pm_name known);

/* For the end of a message: `; did you mean "PREFIXbest"?`, or "" if nothing came close. */
const char *pm_suggestion_hint(pm_suggestion *suggestion, const char *prefix);

#endif
