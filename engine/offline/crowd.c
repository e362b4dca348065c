#include "offline/crowd.h"

#include "common/memory.h"
#include "market/builder.h"

void pm_crowd_destroy(pm_crowd *crowd) {
    if (!crowd) return;
    free(crowd->name);
    pm_buffer_free(&crowd->warnings);
    pm_names_free(&crowd->people);
    free(crowd->graph.end);
    free(crowd->patience);
    free(crowd->turned);
    free(crowd->p);
    free(crowd->weight);
    free(crowd->worth);
    free(crowd);
}

/* What pairs are ordered by. */
static uint64_t key_of(uint32_t one, uint32_t other) {
    return (uint64_t)PM_MIN(one, other) << 32 | PM_MAX(one, other);
}

uint32_t pm_crowd_find_pair(const pm_crowd *crowd, uint32_t one, uint32_t other) {
    const uint32_t *end = crowd->graph.end;
    uint64_t wanted = key_of(one, other);
    for (uint32_t low = 0, high = crowd->graph.pair_count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        uint64_t key = key_of(end[2 * middle], end[2 * middle + 1]);
        if (key == wanted) return middle;
        if (key < wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return PM_NONE;
}

void pm_crowd_draft_free(pm_crowd_draft *draft) {
    pm_names_free(&draft->people);
    free(draft->patience);
    free(draft->pairs);
    *draft = (pm_crowd_draft){0};
}

pm_status pm_crowd_draft_person(pm_crowd_draft *draft, pm_name name, uint32_t *id, pm_error *err) {
    uint32_t known = draft->people.count;
    PM_TRY(PM_RESERVE(draft->patience, draft->person_room, known + 1, err));
    draft->patience[known] = 0;
    return pm_names_add(&draft->people, name, id, err);
}

pm_status pm_crowd_draft_pair(pm_crowd_draft *draft, pm_draft_pair pair, pm_error *err) {
    if (pair.a == pair.b)
        return pm_fail(err, PM_BAD_INPUT, "\"%s\" is paired with themself",
                       pm_names_get(&draft->people, pair.a).text);
    PM_TRY(pm_weight_check(pair.weight, err));
    if (draft->pair_count == PM_PAIRS_MAX)
        return pm_fail(err, PM_TOO_LARGE, "a market has at most %d pairs", PM_PAIRS_MAX);
    PM_TRY(PM_RESERVE(draft->pairs, draft->pair_room, draft->pair_count + 1, err));
    draft->pairs[draft->pair_count++] = pair;
    return PM_OK;
}

typedef struct {
    pm_name name;
    uint32_t id;
} draft_person;

static int by_name(const void *left, const void *right) {
    pm_name a = ((const draft_person *)left)->name, b = ((const draft_person *)right)->name;
    int order = memcmp(a.text, b.text, PM_MIN(a.length, b.length));
    return order ? order : (a.length > b.length) - (a.length < b.length);
}

/* Copies the people in the order of their names, and renumbers the draft's pairs to match. */
static pm_status take_people(pm_crowd *crowd, pm_crowd_draft *draft, pm_error *err) {
    uint32_t count = crowd->graph.person_count = draft->people.count, *number = NULL;
    draft_person *people = NULL;
    pm_status status = PM_NO_MEMORY;
    if (PM_ALLOCATE(crowd->patience, count, err) || PM_ALLOCATE(people, count, err) ||
        PM_ALLOCATE(number, count, err))
        goto done;
    for (uint32_t id = 0; id < count; id++)
        people[id] = (draft_person){pm_names_get(&draft->people, id), id};
    qsort(people, count, sizeof *people, by_name);
    for (uint32_t v = 0; v < count; v++) {
        uint32_t patience = draft->patience[people[v].id];
        crowd->patience[v] = patience ? patience : PM_DEFAULT_PATIENCE;
        if ((status = pm_names_add(&crowd->people, people[v].name, &number[people[v].id], err)))
            goto done;
    }
    for (size_t i = 0; i < draft->pair_count; i++) {
        draft->pairs[i].a = number[draft->pairs[i].a];
        draft->pairs[i].b = number[draft->pairs[i].b];
    }
    status = PM_OK;
done:
    free(people);
    free(number);
    return status;
}

static int by_people(const void *left, const void *right) {
    const pm_draft_pair *a = left, *b = right;
    uint64_t first = key_of(a->a, a->b), second = key_of(b->a, b->b);
    if (first != second) return first < second ? -1 : 1;
    if (a->a != b->a) return a->a < b->a ? -1 : 1;
    return (a->line > b->line) - (a->line < b->line);
}

/* Checks two rows about the same people. */
static pm_status check_twins(const pm_crowd *crowd, const char *path, const pm_draft_pair *one,
                             const pm_draft_pair *other, pm_error *err) {
    const pm_draft_pair *first = one->line < other->line ? one : other;
    const pm_draft_pair *second = first == one ? other : one;
    const char *a = pm_names_get(&crowd->people, second->a).text;
    const char *b = pm_names_get(&crowd->people, second->b).text;
    if (first->a == second->a)
        return pm_fail(err, PM_BAD_INPUT,
                       "%s:%u: the pair \"%s\", \"%s\" is repeated; it is on line %u too", path,
                       second->line, a, b, first->line);
    if (first->p == second->p && first->weight == second->weight) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT,
                   "%s:%u: the pair \"%s\", \"%s\" is on line %u the other way round, with a "
                   "different %s; a pair has one chance that both say yes, and one weight",
                   path, second->line, a, b, first->line, first->p != second->p ? "p" : "weight");
}

static pm_status take_pairs(pm_crowd *crowd, pm_crowd_draft *draft, pm_error *err) {
    size_t count = draft->pair_count;
    PM_TRY(PM_ALLOCATE(crowd->graph.end, 2 * count, err));
    PM_TRY(PM_ALLOCATE(crowd->turned, count, err));
    PM_TRY(PM_ALLOCATE(crowd->p, count, err));
    PM_TRY(PM_ALLOCATE(crowd->weight, count, err));
    PM_TRY(PM_ALLOCATE(crowd->worth, count, err));
    if (count) qsort(draft->pairs, count, sizeof *draft->pairs, by_people);
    for (size_t i = 0; i < count; i++) {
        const pm_draft_pair *row = &draft->pairs[i];
        if (i && key_of(row->a, row->b) == key_of(row[-1].a, row[-1].b)) {
            const char *path = draft->pairs_path ? draft->pairs_path : crowd->name;
            PM_TRY(check_twins(crowd, path, row - 1, row, err));
        } else if (row->p >= PM_NEGLIGIBLE && row->weight > 0) {
            uint32_t pair = crowd->graph.pair_count++;
            crowd->graph.end[2 * pair] = PM_MIN(row->a, row->b);
            crowd->graph.end[2 * pair + 1] = PM_MAX(row->a, row->b);
            crowd->turned[pair] = row->a > row->b;
            crowd->p[pair] = row->p;
            crowd->weight[pair] = row->weight;
            crowd->worth[pair] = row->weight * row->p;
        }
    }
    return PM_OK;
}

static pm_status find_shape(pm_crowd *crowd, pm_error *err) {
    pm_components components;
    pm_status status = pm_components_init(&components, &crowd->graph, crowd->p, err);
    crowd->bipartite = status == PM_OK && !pm_components_next_odd(&components);
    pm_components_free(&components);
    return status;
}

pm_crowd *pm_crowd_draft_finish(pm_crowd_draft *draft, const char *name, pm_error *err) {
    pm_crowd *crowd = pm_calloc(1, sizeof *crowd, err);
    if (!crowd || !(crowd->name = pm_strdup(name, err)) || take_people(crowd, draft, err) ||
        take_pairs(crowd, draft, err) || find_shape(crowd, err)) {
        pm_crowd_destroy(crowd);
        crowd = NULL;
    }
    pm_crowd_draft_free(draft);
    return crowd;
}
