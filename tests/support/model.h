/* The promises, written as plainly as possible and with none of the core's code. The model is
 * told each request and the reply that it got, and fails the test if that reply was not allowed.
 * It leaves one thing to the policy: which of the allowed candidates to probe, or to hold back.
 *
 * A model is a plain value, so assigning it saves or restores a state. */
#ifndef PM_SUPPORT_MODEL_H
#define PM_SUPPORT_MODEL_H

#include "core/core.h"

enum { MODEL_NAME_MAX = 11, MODEL_EXCLUDE_MAX = 3, MODEL_VISITS_MAX = 400, MODEL_LIST_MAX = 800 };

typedef struct {
    char text[MODEL_NAME_MAX + 1];
} model_name;

typedef struct {
    model_name name, type, user, exclude[MODEL_EXCLUDE_MAX];
    uint64_t last_seq;
    uint64_t finish_number; /* From 1, in the order visits finished; 0 while it is open. */
    uint32_t probes;
    int64_t probed_ms;
    double stake;
} model_visit;

typedef struct {
    size_t visit;
    pm_op cause;
    bool accepted;
    pm_event event;
    model_name candidate;
    double p, weight;
    uint32_t attempt;
    pm_reason reason;
} model_decision;

typedef struct {
    size_t count;
    struct {
        model_name who, candidate;
    } entries[MODEL_LIST_MAX];
} model_list;

typedef struct {
    const pm_market *market; /* Borrowed. After a reload, set it to the new one. */
    pm_core_config config;   /* Its seed is named when a check fails. */
    pm_totals totals;
    int64_t round_started_ms;
    uint64_t finished, names_used;
    model_visit visits[MODEL_VISITS_MAX]; /* One per arrival. */
    model_decision decisions[MODEL_LIST_MAX];
    model_list matched, shown, blocked, paused;
} test_model;

void test_model_start(test_model *model, const pm_market *market, const pm_core_config *config);

/* Works out the timeouts and rounds that pm_core_advance must make. */
void test_model_advance(test_model *model, int64_t now_ms);

void test_model_check(test_model *model, const pm_request *request, int64_t now_ms,
                      const pm_reply *reply);

/* Checks a published or stored decision against the one of the same seq. */
void test_model_check_decision(const test_model *model, const pm_decision *decision);

/* A request that owns its names. */
typedef struct {
    pm_op op;
    model_name visit, type, user, candidate, exclude[MODEL_EXCLUDE_MAX];
    size_t exclude_count;
    bool accepted;
    uint64_t round, from, limit;
    pm_name exclude_view[MODEL_EXCLUDE_MAX];
} model_request;

/* A random request for markets named as by test_random_market: mostly what an app would send
 * next, and often a repeat, a contradiction or an unknown name. Never `reload`. */
model_request test_model_draw(test_model *model, pm_random *random);

/* Points into `drawn`. */
pm_request test_model_request(model_request *drawn);

#endif
