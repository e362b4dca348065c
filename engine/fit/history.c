#include "fit/history.h"

#include <math.h>

#include "base/random.h"
#include "common/memory.h"
#include "market/name_batch.h"
#include "market/warnings.h"

enum { FROM, TO, LIKED, TIME };
static const pm_column usual_columns[PM_HISTORY_COLUMNS] = {
    {"from", false}, {"to", false}, {"liked", false}, {"time", true}};

enum { HELD_OUT_ONE_IN = 10, DAY_SECONDS = 86400, YEAR_2000_SECONDS = 946684800 };

typedef struct {
    uint32_t from;
    pm_rating rating;
    double time; /* Minus infinity if the row has none. */
} row;

typedef struct {
    pm_history *history;
    pm_history_options options;
    row *rows;
    size_t count, room;
    pm_name_batch waiting; /* From and to of the last rows, whose people have no numbers yet. */
    double earliest, latest;
    size_t earliest_line;
    uint32_t *order;      /* The rows' numbers, by rater. */
    uint32_t *last_rater; /* Per person, plus one. */
    row *own;             /* One rater's rows by time, each with its number in place of `from`. */
    size_t own_room;
} reader;

static pm_status number_waiting(reader *in, pm_error *err) {
    pm_names *people = &in->history->people;
    const pm_name *names = in->waiting.names;
    pm_names_prefetch(people, names, in->waiting.count);
    for (size_t i = in->count - in->waiting.count / 2; i < in->count; i++) {
        uint32_t rated;
        PM_TRY(pm_names_add(people, *names++, &in->rows[i].from, err));
        PM_TRY(pm_names_add(people, *names++, &rated, err));
        in->rows[i].rating.other = rated;
    }
    in->waiting.count = 0;
    return PM_OK;
}

static pm_status read_liked(pm_table *table, bool *liked, pm_error *err) {
    pm_name word = pm_text_trim(pm_table_text(table, LIKED));
    *liked = pm_text_is(word, "like") || pm_text_is(word, "superlike");
    if (*liked || pm_text_is(word, "pass") || pm_text_is(word, "dislike")) return PM_OK;
    return pm_table_boolean(table, LIKED, liked, err);
}

static pm_status read_row(void *context, pm_table *table, pm_error *err) {
    reader *in = context;
    pm_name from = {0}, to = {0};
    bool liked = false;
    row next = {.time = -INFINITY};
    PM_TRY(pm_table_name(table, FROM, &from, err));
    PM_TRY(pm_table_name(table, TO, &to, err));
    PM_TRY(read_liked(table, &liked, err));
    PM_TRY(pm_table_time(table, TIME, &next.time, err));
    if (++in->history->row_count > PM_HISTORY_ROWS_MAX)
        return pm_table_fail(table, err, "a history holds at most %d rows", PM_HISTORY_ROWS_MAX);
    if (pm_name_equal(from, to)) return PM_OK;

    PM_TRY(PM_RESERVE(in->rows, in->room, in->count + 1, err));
    next.rating = (pm_rating){.liked = liked};
    in->rows[in->count++] = next;
    if (isfinite(next.time) && next.time < in->earliest) {
        in->earliest = next.time;
        in->earliest_line = pm_table_line(table);
    }
    in->latest = PM_MAX(in->latest, next.time);
    (void)pm_name_batch_add(&in->waiting, from);
    return pm_name_batch_add(&in->waiting, to) ? number_waiting(in, err) : PM_OK;
}

/* Read as seconds, either of these would squeeze months into minutes, and every rate with them. */
static pm_status check_times(const reader *in, const char *path, pm_error *err) {
    bool day_numbers = in->earliest >= 40000 && in->latest < 55000; /* The years 2009 to 2050. */
    bool bare_dates = in->earliest >= 20000101 && in->latest < 20510101;
    if (!isfinite(in->latest) || !(day_numbers || bare_dates)) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT,
                   "%s: times from %.10g to %.10g are ambiguous: they may be seconds or %s; write "
                   "them as 2024-03-09, or as seconds since 1970",
                   path, in->earliest, in->latest,
                   day_numbers ? "a spreadsheet's day numbers" : "dates without dashes");
}

/* Databases write 0 or 0001-01-01 for no time. One such row would add decades to the history. */
static pm_status check_earliest(const reader *in, const char *path, pm_error *err) {
    if (!(in->earliest < DAY_SECONDS && in->latest > YEAR_2000_SECONDS)) return PM_OK;
    return pm_fail(err, PM_BAD_INPUT,
                   "%s:%zu: the time is in 1970 or before, and others are after 2000; leave an "
                   "unknown time empty, and count milliseconds from 1970",
                   path, in->earliest_line);
}

static pm_status read_rows(reader *in, pm_table *table, const pm_work *work, pm_error *err) {
    if (in->options.headings[TIME]) PM_TRY(pm_table_require(table, TIME, err));
    if (in->options.warnings && pm_table_has_others(table))
        pm_warn_of_column(in->options.warnings, table, TIME, "every rate is 1");
    PM_TRY(pm_table_each(table, work, read_row, in, err));
    if (!in->rows) return pm_table_fail(table, err, "the history has no row about two people");
    PM_TRY(number_waiting(in, err));
    PM_TRY(check_earliest(in, pm_table_path(table), err));
    return check_times(in, pm_table_path(table), err);
}

/* Turns counts at first[person + 2] into starts at first[person + 1]. Filling each list from
 * there moves its start to where it belongs, first[person]. */
static void counts_to_starts(uint32_t *first, uint32_t person_count) {
    for (uint32_t person = 0; person < person_count; person++)
        first[person + 2] += first[person + 1];
}

static int compare_times(const void *a, const void *b) {
    const row *first = a, *second = b;
    if (first->time != second->time) return first->time > second->time ? 1 : -1;
    return (first->from > second->from) - (first->from < second->from);
}

/* A rater's rows lie all over the history. Copying them first lets the waits for memory overlap. */
static pm_status gather_own(reader *in, const uint32_t *numbers, size_t count, pm_error *err) {
    PM_TRY(PM_RESERVE(in->own, in->own_room, count, err));
    for (size_t i = 0; i < count; i++) {
        in->own[i] = in->rows[numbers[i]];
        in->own[i].from = numbers[i];
    }
    if (count && in->history->visits) qsort(in->own, count, sizeof *in->own, compare_times);
    return PM_OK;
}

static uint32_t count_visits(const reader *in, size_t count) {
    uint32_t visits = 0, rows_in_visit = 0;
    double previous = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        double time = in->own[i].time;
        if (!isfinite(time)) continue;
        if (time - previous > PM_VISIT_PAUSE_SECONDS || rows_in_visit == in->options.patience)
            rows_in_visit = 0;
        visits += rows_in_visit++ == 0;
        previous = time;
    }
    return visits;
}

static void take_ratings(reader *in, uint32_t rater, size_t count) {
    pm_history *history = in->history;
    if (history->visits) history->visits[rater] = count_visits(in, count);
    for (size_t i = count; i-- > 0;) {
        pm_rating rating = in->own[i].rating;
        if (in->last_rater[rating.other] == rater + 1) continue;
        in->last_rater[rating.other] = rater + 1;
        history->as[PM_RATER].ratings[history->rating_count++] = rating;
    }
}

static pm_status list_by_rater(reader *in, const pm_work *work, pm_error *err) {
    pm_history *history = in->history;
    uint32_t people = history->people.count;
    PM_TRY(PM_ALLOCATE(history->as[PM_RATER].first, people + 2, err));
    PM_TRY(PM_ALLOCATE(history->as[PM_RATER].ratings, in->count, err));
    PM_TRY(PM_ALLOCATE(in->order, in->count, err));
    PM_TRY(PM_ALLOCATE(in->last_rater, people, err));
    if (isfinite(in->latest)) {
        PM_TRY(PM_ALLOCATE(history->visits, people, err));
        history->span_seconds = in->latest - in->earliest;
    }
    uint32_t *first = history->as[PM_RATER].first;
    for (size_t i = 0; i < in->count; i++) first[in->rows[i].from + 2]++;
    counts_to_starts(first, people);
    for (uint32_t i = 0; i < in->count; i++) in->order[first[in->rows[i].from + 1]++] = i;
    for (uint32_t rater = 0, start = 0; rater < people; rater++) {
        PM_TRY(pm_work_report(work, "sorting", (double)rater / people, err));
        PM_TRY(gather_own(in, in->order + start, first[rater + 1] - start, err));
        take_ratings(in, rater, first[rater + 1] - start);
        start = first[rater + 1];
        first[rater + 1] = (uint32_t)history->rating_count;
    }
    return PM_OK;
}

/* Selection sampling, so that even a short history has some ratings held out and some kept. */
static void hold_out(pm_history *history, uint64_t seed) {
    pm_random random = pm_random_stream(seed, PM_FOR_FIT, 0, 0);
    size_t count = history->rating_count;
    size_t wanted = count < 2 ? 0 : (count + HELD_OUT_ONE_IN - 1) / HELD_OUT_ONE_IN;
    for (size_t i = 0; i < count; i++) {
        bool held = pm_random_below(&random, count - i) < wanted;
        history->as[PM_RATER].ratings[i].held_out = held;
        wanted -= held;
    }
}

static pm_status list_by_rated(pm_history *history, pm_error *err) {
    pm_rating_lists *lists = &history->as[PM_RATED];
    uint32_t people = history->people.count;
    PM_TRY(PM_ALLOCATE(lists->first, people + 2, err));
    PM_TRY(PM_ALLOCATE(lists->ratings, history->rating_count, err));
    for (size_t i = 0; i < history->rating_count; i++)
        lists->first[history->as[PM_RATER].ratings[i].other + 2]++;
    counts_to_starts(lists->first, people);
    for (uint32_t rater = 0; rater < people; rater++)
        for (pm_rating_range r = pm_history_ratings(history, rater, PM_RATER); r.at < r.end; r.at++)
            lists->ratings[lists->first[r.at->other + 1]++] =
                (pm_rating){rater, r.at->liked, r.at->held_out};
    return PM_OK;
}

/* Read twice, a column of numbers would pass for people, answers or times alike. */
static pm_status name_columns(const pm_history_options *options, pm_column *columns,
                              pm_error *err) {
    for (size_t i = 0; i < PM_HISTORY_COLUMNS; i++) {
        columns[i] = usual_columns[i];
        if (options->headings[i]) columns[i].name = options->headings[i];
        for (size_t earlier = 0; earlier < i; earlier++)
            if (pm_text_is(pm_name_of(columns[earlier].name), columns[i].name))
                return pm_fail(err, PM_BAD_USAGE, "--columns makes \"%s\" both %s and %s",
                               columns[i].name, usual_columns[earlier].name, usual_columns[i].name);
    }
    return PM_OK;
}

pm_status pm_history_read(pm_history *history, const char *path, pm_history_options options,
                          const pm_work *work, pm_error *err) {
    reader in = {.history = history, .options = options, .earliest = INFINITY, .latest = -INFINITY};
    pm_column columns[PM_HISTORY_COLUMNS];
    PM_TRY(name_columns(&options, columns, err));
    pm_table *table = pm_table_open(path, columns, PM_COUNT(columns), err);
    if (!table) return err->status;
    pm_status status = read_rows(&in, table, work, err);
    pm_table_close(table);
    if (status == PM_OK) status = list_by_rater(&in, work, err);
    free(in.rows);
    free(in.order);
    free(in.last_rater);
    free(in.own);
    PM_TRY(status);
    hold_out(history, options.seed);
    return list_by_rated(history, err);
}

void pm_history_free(pm_history *history) {
    pm_names_free(&history->people);
    for (pm_role role = 0; role < PM_ROLES; role++) {
        free(history->as[role].first);
        free(history->as[role].ratings);
    }
    free(history->visits);
    *history = (pm_history){0};
}
