#include "market/pairs.h"

#include "common/memory.h"

enum { INSERTION_SORT_MAX = 24, DIGIT_BITS = 6, DIGIT_VALUES = 1 << DIGIT_BITS };

typedef struct {
    uint32_t candidate, line;
    double p, weight;
} entry;

static pm_status grow(pm_pair_columns *pairs, pm_error *err) {
    size_t count = pairs->room + 1, room[5];
    for (size_t i = 0; i < PM_COUNT(room); i++) room[i] = pairs->room;
    PM_TRY(PM_RESERVE(pairs->type, room[0], count, err));
    PM_TRY(PM_RESERVE(pairs->candidate, room[1], count, err));
    PM_TRY(PM_RESERVE(pairs->line, room[2], count, err));
    PM_TRY(PM_RESERVE(pairs->p, room[3], count, err));
    PM_TRY(PM_RESERVE(pairs->weight, room[4], count, err));
    pairs->room = room[0];
    return PM_OK;
}

static void put(pm_pair_columns *pairs, size_t at, entry pair) {
    pairs->candidate[at] = pair.candidate;
    pairs->line[at] = pair.line;
    pairs->p[at] = pair.p;
    pairs->weight[at] = pair.weight;
}

static entry get(const pm_pair_columns *pairs, size_t at) {
    return (entry){pairs->candidate[at], pairs->line[at], pairs->p[at], pairs->weight[at]};
}

pm_status pm_pair_columns_add(pm_pair_columns *pairs, pm_pair_entry pair, pm_error *err) {
    if (pairs->count == pairs->room) PM_TRY(grow(pairs, err));
    pairs->type[pairs->count] = pair.type;
    put(pairs, pairs->count++, (entry){pair.candidate, pair.line, pair.p, pair.weight});
    return PM_OK;
}

void pm_pair_columns_free(pm_pair_columns *pairs) {
    free(pairs->type);
    free(pairs->candidate);
    free(pairs->line);
    free(pairs->p);
    free(pairs->weight);
    *pairs = (pm_pair_columns){0};
}

/* Brings each type's pairs together, in the order they came, and sets end[type] past them. */
static pm_status group_by_type(pm_pair_columns *pairs, uint32_t type_count, uint32_t *end,
                               pm_error *err) {
    bool grouped = true;
    for (size_t i = 0; i < pairs->count; i++) {
        end[pairs->type[i]]++;
        grouped &= i == 0 || pairs->type[i - 1] <= pairs->type[i];
    }
    for (uint32_t type = 0, sum = 0; type < type_count; type++) {
        uint32_t count = end[type];
        end[type] = grouped ? sum + count : sum;
        sum += count;
    }
    if (grouped) return PM_OK;
    entry *moved;
    PM_TRY(PM_ALLOCATE(moved, pairs->count, err));
    for (size_t i = 0; i < pairs->count; i++) moved[end[pairs->type[i]]++] = get(pairs, i);
    for (size_t i = 0; i < pairs->count; i++) put(pairs, i, moved[i]);
    free(moved);
    return PM_OK;
}

static void insertion_sort(entry *list, size_t count) {
    for (size_t i = 1, at; i < count; i++) {
        entry next = list[i];
        for (at = i; at > 0 && list[at - 1].candidate > next.candidate; at--)
            list[at] = list[at - 1];
        list[at] = next;
    }
}

/* Stable. `list` has room for as many entries again; returns the half that holds the result. */
static const entry *sort_by_candidate(entry *list, size_t count, uint64_t candidate_count) {
    if (count <= INSERTION_SORT_MAX) {
        insertion_sort(list, count);
        return list;
    }
    entry *from = list, *to = list + count;
    for (unsigned shift = 0; (candidate_count - 1) >> shift; shift += DIGIT_BITS) {
        uint32_t next[DIGIT_VALUES + 1] = {0};
        for (size_t i = 0; i < count; i++) next[(from[i].candidate >> shift) % DIGIT_VALUES + 1]++;
        for (size_t digit = 1; digit < DIGIT_VALUES; digit++) next[digit] += next[digit - 1];
        for (size_t i = 0; i < count; i++)
            to[next[(from[i].candidate >> shift) % DIGIT_VALUES]++] = from[i];
        entry *sorted = to;
        to = from;
        from = sorted;
    }
    return from;
}

static pm_status fail_repeated(const pm_market *market, uint32_t type, const entry twice[2],
                               const char *path, pm_error *err) {
    const char *type_name = pm_names_get(&market->types, type).text;
    const char *candidate = pm_names_get(&market->candidates, twice[0].candidate).text;
    if (!path)
        return pm_fail(err, PM_BAD_INPUT, "the pair \"%s\", \"%s\" is repeated", type_name,
                       candidate);
    return pm_fail(err, PM_BAD_INPUT, "%s:%u: the pair \"%s\", \"%s\" is repeated from line %u",
                   path, twice[1].line, type_name, candidate, twice[0].line);
}

/* Sorts each type's pairs, and closes the gaps that are left by those that are skipped. */
static pm_status sort_types(pm_pair_columns *pairs, pm_market *market, entry *scratch,
                            const char *path, pm_error *err) {
    for (uint32_t type = 0, start = 0; type < market->types.count; type++) {
        uint32_t *end = &market->first_pair[type + 1], count = *end - start;
        for (uint32_t i = 0; i < count; i++) scratch[i] = get(pairs, start + i);
        const entry *list = sort_by_candidate(scratch, count, market->candidates.count);
        for (uint32_t i = 0; i < count; i++) {
            if (i > 0 && list[i - 1].candidate == list[i].candidate)
                return fail_repeated(market, type, &list[i - 1], path, err);
            if (list[i].p >= PM_NEGLIGIBLE && list[i].weight > 0)
                put(pairs, market->pair_count++, list[i]);
        }
        start = *end;
        *end = market->pair_count;
        market->degree_max = PM_MAX(market->degree_max, *end - market->first_pair[type]);
    }
    return PM_OK;
}

pm_status pm_pair_columns_move(pm_pair_columns *pairs, pm_market *market, const char *path,
                               pm_error *err) {
    if (!pairs->room) PM_TRY(grow(pairs, err)); /* A market's arrays are never NULL. */
    PM_TRY(PM_ALLOCATE(market->first_pair, market->types.count + 1, err));
    PM_TRY(group_by_type(pairs, market->types.count, market->first_pair + 1, err));
    size_t longest = 0;
    for (uint32_t type = 0; type < market->types.count; type++)
        longest = PM_MAX(longest, market->first_pair[type + 1] - market->first_pair[type]);
    entry *scratch;
    PM_TRY(PM_ALLOCATE(scratch, 2 * longest, err));
    pm_status status = sort_types(pairs, market, scratch, path, err);
    free(scratch);
    market->candidate = pairs->candidate;
    market->p = pairs->p;
    market->weight = pairs->weight;
    pairs->candidate = NULL;
    pairs->p = pairs->weight = NULL;
    return status;
}
