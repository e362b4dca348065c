#include "lp/working_set.h"

#include <float.h>
#include <math.h>

#include "base/heap.h"
#include "common/memory.h"

enum {
    SLICES_MAX = 16,
    SLICE_PAIRS_LEAST = 1000000,
    SLICE_PAIRS_PER_RIGHT = 16, /* Each slice sums into its own copy of the right nodes. */
    NEWCOMERS_LEAST = 2,
};

/* An unused column that loses less than this share of its gain stays, since prices still move. */
#define NEAR_MISS 0.05
/* A sum may pass its limit by this share, or a probe share of 1 would be cut to 0.999... */
#define ROUNDING 1e-13
/* Less than this share of a pair's upper bound is rounding error. */
#define DUST 1e-9

static size_t count_slices(const pm_bipartite *graph) {
    size_t least = PM_MAX(SLICE_PAIRS_LEAST, (size_t)graph->right_count * SLICE_PAIRS_PER_RIGHT);
    size_t count = 1;
    while (count < SLICES_MAX && graph->first[graph->left_count] / (2 * count) >= least) count *= 2;
    return count;
}

pm_status pm_working_set_init(pm_working_set *set, const pm_pair_lp *lp, pm_error *err) {
    const pm_bipartite *graph = &lp->graph;
    *set = (pm_working_set){lp, (size_t)graph->left_count + graph->right_count,
                            .slice_count = count_slices(graph)};
    PM_TRY(PM_ALLOCATE(set->slices, set->slice_count, err));
    PM_TRY(PM_ALLOCATE(set->limit, set->node_count, err));
    PM_TRY(PM_ALLOCATE(set->price, set->node_count, err));
    /* A price of 0 times an infinite limit would not be 0. */
    for (size_t node = 0; node < set->node_count; node++)
        set->limit[node] =
            (pm_duo){lp->limits[node].matches, fmin(lp->limits[node].probes, DBL_MAX)};

    uint32_t left = 0;
    for (size_t i = 0; i < set->slice_count; i++) {
        uint64_t end_pair = (uint64_t)graph->first[graph->left_count] * (i + 1) / set->slice_count;
        set->slices[i].left_begin = left;
        while (left < graph->left_count && graph->first[left] < end_pair) left++;
        set->slices[i].left_end = left;
        PM_TRY(PM_ALLOCATE(set->slices[i].columns, 0, err));
    }
    return PM_OK;
}

void pm_working_set_free(pm_working_set *set) {
    for (size_t i = 0; set->slices && i < set->slice_count; i++) free(set->slices[i].columns);
    free(set->slices);
    free(set->limit);
    free(set->price);
}

size_t pm_working_set_count(const pm_working_set *set) {
    size_t count = 0;
    for (size_t i = 0; i < set->slice_count; i++) count += set->slices[i].count;
    return count;
}

/* The most probes that fit in the room of two nodes. */
static double probes_within(pm_duo left, pm_duo right, double p) {
    double matches = PM_MIN(left[PM_MATCHES], right[PM_MATCHES]);
    double probes = PM_MIN(left[PM_PROBES], right[PM_PROBES]);
    return PM_MIN(matches / p, probes);
}

static inline pm_column column_of(const pm_working_set *set, uint32_t left, uint32_t pair) {
    const pm_pair_lp *lp = set->lp;
    double p = lp->p ? lp->p[pair] : 1;
    return (pm_column){pair, left, lp->graph.left_count + lp->graph.right[pair], p,
                       .gain = p * lp->weight[pair]};
}

static double upper_of(const pm_working_set *set, const pm_column *column) {
    double fit = probes_within(set->limit[column->left], set->limit[column->right], column->p);
    return PM_MIN(fit, set->limit[column->left][PM_MATCHES]);
}

void pm_working_set_add_most_load(const pm_working_set *set, pm_duo *load) {
    const pm_bipartite *graph = &set->lp->graph;
    for (uint32_t left = 0; left < graph->left_count; left++)
        for (uint32_t pair = graph->first[left]; pair < graph->first[left + 1]; pair++) {
            pm_column column = column_of(set, left, pair);
            pm_duo most = pm_column_entries(&column) * upper_of(set, &column);
            load[column.left] += most;
            load[column.right] += most;
        }
}

/* One slice's renewal, a left node at a time. */
typedef struct {
    const pm_working_set *set;
    const pm_column *old, *old_end; /* The left node's columns. */
    pm_heap newcomers;              /* Its best other pairs so far. */
    size_t newcomers_room;
    pm_slice next;
    size_t next_room;
} pricing;

/* Lists the pairs with a profit, and the most that each could add. It has no branch to mispredict,
 * so the processor fetches many right nodes' prices at once. */
static size_t find_profits(const pm_working_set *set, uint32_t left, pm_heap_item *found) {
    const uint32_t *first = set->lp->graph.first;
    size_t count = 0;
    for (uint32_t pair = first[left], end = first[left + 1]; pair < end; pair++) {
        pm_column column = column_of(set, left, pair);
        found[count] = (pm_heap_item){pm_column_profit(&column, set->price), pair};
        count += found[count].key > 0;
    }
    for (size_t i = 0; i < count; i++) {
        pm_column column = column_of(set, left, found[i].id);
        found[i].key *= upper_of(set, &column);
    }
    return count;
}

/* The heap of newcomers overwrites the list of profits behind the place where that is read. */
static void price_pairs(pricing *r, uint32_t left, size_t newcomers_max) {
    const pm_column *old = r->old;
    for (size_t i = 0, count = find_profits(r->set, left, r->newcomers.items); i < count; i++) {
        pm_heap_item item = r->newcomers.items[i];
        r->next.excess += item.key;
        bool is_full = r->newcomers.count == newcomers_max;
        if (item.key <= (is_full ? r->newcomers.items[0].key : 0)) continue;
        while (old < r->old_end && old->pair < item.id) old++;
        if (old < r->old_end && old->pair == item.id) continue;
        (is_full ? pm_heap_replace_top : pm_heap_push)(&r->newcomers, item);
    }
}

static void merge_columns(pricing *r, uint32_t left) {
    pm_heap by_pair = {r->newcomers.items, 0};
    for (size_t i = 0; i < r->newcomers.count; i++)
        pm_heap_push(&by_pair, (pm_heap_item){by_pair.items[i].id, by_pair.items[i].id});
    r->newcomers.count = 0;

    while (by_pair.count || r->old < r->old_end) {
        pm_column *column = &r->next.columns[r->next.count++];
        if (by_pair.count && (r->old == r->old_end || by_pair.items[0].id < r->old->pair)) {
            *column = column_of(r->set, left, pm_heap_pop(&by_pair).id);
            column->upper = upper_of(r->set, column);
        } else {
            *column = *r->old++;
        }
    }
}

static pm_status renew_left(pricing *r, uint32_t left, pm_error *err) {
    size_t kept = (size_t)(r->old_end - r->old);
    size_t newcomers_max = NEWCOMERS_LEAST + kept / 2;
    const uint32_t *first = r->set->lp->graph.first;
    PM_TRY(PM_RESERVE(r->newcomers.items, r->newcomers_room, first[left + 1] - first[left], err));
    PM_TRY(PM_RESERVE(r->next.columns, r->next_room, r->next.count + kept + newcomers_max, err));
    price_pairs(r, left, newcomers_max);
    merge_columns(r, left);
    return PM_OK;
}

static pm_status renew_slice(void *context, size_t index, unsigned worker, pm_error *err) {
    (void)worker;
    pm_working_set *set = context;
    pm_slice *slice = &set->slices[index];
    pricing r = {set, slice->columns, slice->columns,
                 .next = {slice->left_begin, .left_end = slice->left_end}};
    PM_TRY(PM_RESERVE(r.next.columns, r.next_room, slice->count + 1, err));
    pm_status status = PM_OK;
    size_t taken = 0;
    for (uint32_t left = slice->left_begin; left < slice->left_end && status == PM_OK; left++) {
        for (; taken < slice->count && r.old_end->left == left; taken++) r.old_end++;
        status = renew_left(&r, left, err);
    }
    free(r.newcomers.items);
    free(slice->columns);
    *slice = r.next;
    return status;
}

static void drop_unused(pm_slice *slice, const pm_duo *price) {
    size_t kept = 0;
    for (pm_column *column = slice->columns; column < slice->columns + slice->count; column++)
        if (column->probes > 0 || pm_column_profit(column, price) > -NEAR_MISS * column->gain)
            slice->columns[kept++] = *column;
    slice->count = kept;
}

pm_status pm_working_set_renew(pm_working_set *set, const pm_work *work, pm_renewal renewal,
                               double *bound, pm_error *err) {
    for (size_t i = 0; i < set->slice_count && renewal == PM_DROP_UNUSED; i++)
        drop_unused(&set->slices[i], set->price);
    PM_TRY(pm_work_each(work, NULL, set->slice_count, renew_slice, set, err));
    pm_duo paid = {0, 0};
    for (size_t node = 0; node < set->node_count; node++)
        paid += set->price[node] * set->limit[node];
    *bound = paid[PM_MATCHES] + paid[PM_PROBES];
    for (size_t i = 0; i < set->slice_count; i++) *bound += set->slices[i].excess;
    return PM_OK;
}

typedef struct {
    pm_duo spare;
    double keep; /* The share of its columns' probes that the node has room for. */
} node_room;

static void find_overloads(const pm_working_set *set, node_room *rooms) {
    PM_EACH_COLUMN(column, set) {
        pm_duo load = pm_column_entries(column) * column->probes;
        rooms[column->left].spare += load;
        rooms[column->right].spare += load;
    }
    for (size_t node = 0; node < set->node_count; node++) {
        pm_duo load = rooms[node].spare, limit = set->limit[node];
        rooms[node] = (node_room){limit, 1};
        for (int row = 0; row < PM_ROWS_PER_NODE; row++)
            if (load[row] * rooms[node].keep * (1 - ROUNDING) > limit[row])
                rooms[node].keep = limit[row] / load[row];
    }
}

static double cut_back(const pm_column *column, const node_room *rooms) {
    double kept = column->probes * PM_MIN(rooms[column->left].keep, rooms[column->right].keep);
    return kept > DUST * column->upper ? kept : 0;
}

static void take_room(node_room *rooms, const pm_column *column, double probes) {
    rooms[column->left].spare -= pm_column_entries(column) * probes;
    rooms[column->right].spare -= pm_column_entries(column) * probes;
}

pm_status pm_working_set_settle(const pm_working_set *set, double *probes, double *value,
                                pm_error *err) {
    node_room *rooms;
    PM_TRY(PM_ALLOCATE(rooms, set->node_count, err));
    find_overloads(set, rooms);
    PM_EACH_COLUMN(column, set) take_room(rooms, column, cut_back(column, rooms));

    *value = 0;
    PM_EACH_COLUMN(column, set) {
        double kept = cut_back(column, rooms);
        double fit =
            probes_within(rooms[column->left].spare, rooms[column->right].spare, column->p);
        double settled = PM_MIN(kept + fit, column->upper);
        if (fit <= DUST * column->upper) settled = kept;
        take_room(rooms, column, settled - kept);
        *value += column->gain * settled;
        if (probes) probes[column->pair] = settled;
    }
    free(rooms);
    return PM_OK;
}
