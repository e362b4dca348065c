#include "base/suggest.h"

#include <ctype.h>
#include <stdio.h>

#include "common/memory.h"

static bool alike(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, replacements and swaps of neighbours, whatever the case. */
static size_t edit_distance(pm_name a, pm_name b) {
    unsigned rows[3][PM_NAME_MAX + 1];
    for (size_t j = 0; j <= b.length; j++) rows[0][j] = (unsigned)j;
    for (size_t i = 1; i <= a.length; i++) {
        unsigned *row = rows[i % 3], *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        row[0] = (unsigned)i;
        for (size_t j = 1; j <= b.length; j++) {
            unsigned replaced = above[j - 1] + !alike(a.text[i - 1], b.text[j - 1]);
            row[j] = PM_MIN(replaced, PM_MIN(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && alike(a.text[i - 1], b.text[j - 2]) &&
                alike(a.text[i - 2], b.text[j - 1]))
                row[j] = PM_MIN(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[a.length % 3][b.length];
}

void pm_suggestion_consider(pm_suggestion *suggestion, pm_name known) {
    pm_name typed = suggestion->typed;
    size_t to_beat =
        suggestion->best.length ? suggestion->distance : PM_MIN(typed.length / 4, 2) + 2;
    size_t longer = PM_MAX(typed.length, known.length),
           shorter = PM_MIN(typed.length, known.length);
    if (longer > PM_NAME_MAX || longer - shorter >= to_beat) return;
    size_t distance = edit_distance(typed, known);
    if (distance >= to_beat || distance >= longer) return;
    suggestion->best = known;
    suggestion->distance = distance;
}

const char *pm_suggestion_hint(pm_suggestion *suggestion, const char *prefix) {
    if (!suggestion->best.length) return "";
    (void)snprintf(suggestion->hint, sizeof suggestion->hint, "; did you mean \"%s%.*s\"?", prefix,
                   PM_NAME_ARGS(suggestion->best));
    return suggestion->hint;
}
