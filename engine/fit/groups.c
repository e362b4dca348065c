#include "fit/groups.h"

#include "common/memory.h"

/* A few stray rows must not make one side of two. */
#define CROSSING_SHARE_LEAST 0.95
enum { PASSES_MAX = 12 };
#define QUEUED (PM_NONE - 1)

/* The person's ratings, given and got, with the people placed so far on each side. */
static void count_contacts(const pm_groups *groups, const pm_history *history, uint32_t person,
                           size_t on_side[2]) {
    on_side[0] = on_side[1] = 0;
    for (pm_role role = 0; role < PM_ROLES; role++)
        for (pm_rating_range r = pm_history_ratings(history, person, role); r.at < r.end; r.at++)
            if (groups->of[r.at->other] < QUEUED) on_side[groups->of[r.at->other] & 1]++;
}

/* Breadth first, each person goes opposite most of their contacts: exact if two sides are.
 * Returns the size of the part. */
static size_t place_part(pm_groups *groups, const pm_history *history, uint32_t start,
                         uint32_t *queue) {
    size_t length = 1, on_side[2];
    queue[0] = start;
    for (size_t next = 0; next < length; next++) {
        uint32_t person = queue[next];
        count_contacts(groups, history, person, on_side);
        groups->of[person] = groups->count + (on_side[0] > on_side[1]);
        for (pm_role role = 0; role < PM_ROLES; role++)
            for (pm_rating_range r = pm_history_ratings(history, person, role); r.at < r.end;
                 r.at++) {
                if (groups->of[r.at->other] != PM_NONE) continue;
                groups->of[r.at->other] = QUEUED;
                queue[length++] = r.at->other;
            }
    }
    groups->count += 2;
    return length;
}

/* Moves people who sit with most of their contacts; returns the share of ratings that cross. */
static double settle(pm_groups *groups, const pm_history *history) {
    size_t crossing = 0, on_side[2];
    bool moved = true;
    for (int pass = 0; pass < PASSES_MAX && moved; pass++) {
        moved = false;
        crossing = 0;
        for (uint32_t person = 0; person < history->people.count; person++) {
            count_contacts(groups, history, person, on_side);
            unsigned side = groups->of[person] & 1;
            crossing += PM_MAX(on_side[0], on_side[1]);
            if (on_side[side] <= on_side[!side]) continue;
            groups->of[person] ^= 1;
            moved = true;
        }
    }
    return (double)crossing / (double)(2 * history->rating_count);
}

pm_status pm_groups_find(pm_groups *groups, const pm_history *history, pm_error *err) {
    uint32_t people = history->people.count, *queue;
    *groups = (pm_groups){0};
    PM_TRY(PM_ALLOCATE(groups->of, people, err));
    PM_TRY(PM_ALLOCATE(queue, people, err));
    for (uint32_t person = 0; person < people; person++) groups->of[person] = PM_NONE;
    size_t most = 0;
    for (uint32_t person = 0; person < people; person++) {
        size_t size =
            groups->of[person] == PM_NONE ? place_part(groups, history, person, queue) : 0;
        if (size > most) groups->largest = groups->of[person];
        most = PM_MAX(most, size);
    }
    free(queue);

    groups->two_sided = settle(groups, history) >= CROSSING_SHARE_LEAST;
    if (!groups->two_sided) {
        memset(groups->of, 0, people * sizeof *groups->of);
        *groups = (pm_groups){.of = groups->of, .count = 1};
    }
    return PM_OK;
}
