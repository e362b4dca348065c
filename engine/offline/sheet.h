/* The answers of a real event, and where they leave it. Nothing else is stored: the run is played
 * again from its start, and stops at the first wave that lacks an answer.
 *
 *   a,b,accepted       wave 1   ada-ben no    cy-dee yes
 *   dee,cy,yes         wave 2   ada-finn ?    ben-eve no
 *   ada,ben,no
 *   ada,finn,          standing: in wave 2, with the match cy-dee and the open probe ada-finn
 *   ben,eve,no                                                                                */
#ifndef PM_OFFLINE_SHEET_H
#define PM_OFFLINE_SHEET_H

#include "offline/evening.h"

typedef struct pm_sheet pm_sheet;

/* Reads a,b,accepted, in any order and either way round. A file that is missing or empty has no
 * answers. A row whose `accepted` is blank is skipped, and one may be repeated, but an answer that
 * contradicts another is refused. Borrows the crowd. */
pm_sheet *pm_sheet_read(const pm_crowd *crowd, const char *path, pm_error *err);

/* Accepts NULL. */
void pm_sheet_destroy(pm_sheet *sheet);

/* Whether there was no file. */
bool pm_sheet_is_missing(const pm_sheet *sheet);

/* NULL, or the file and line of a skipped row that may hold a misplaced answer. */
const char *pm_sheet_warning(const pm_sheet *sheet);

/* The lists belong to the sheet, and are in the order of the waves. */
typedef struct {
    pm_pair_list matches;
    pm_pair_list open; /* The probes of the last wave that lack an answer; none at the end. */
    pm_evening_totals totals; /* Its waves and probes include the open ones. */
    size_t strays;            /* Answers that the run has not asked for. They change nothing. */
    pm_error stray;           /* If there are any: the first one's file, line and cause. */
} pm_evening_standing;

/* Takes an event that has just been started through the answers. Call it once for a sheet. */
pm_status pm_sheet_follow(pm_sheet *sheet, pm_evening *evening, const pm_work *work,
                          pm_evening_standing *standing, pm_error *err);

#endif
