#include "sim/round.h"

#include "common/memory.h"

typedef struct {
    uint32_t arrival, type;
    uint32_t candidate; /* Of the probe that is out, and the answer that it will get. */
    bool accepts;
} open_visit;

struct pm_round {
    const pm_round_setup *setup;
    const pm_market *market;
    pm_core *core;
    pm_tally tally;

    uint64_t run;
    pm_random arrival_random;
    uint32_t arrived;
    open_visit *queue; /* A ring. */
    uint32_t room, first, open;
};

void pm_round_destroy(pm_round *round) {
    if (!round) return;
    pm_core_destroy(round->core);
    pm_tally_free(&round->tally);
    free(round->queue);
    free(round);
}

pm_round *pm_round_create(const pm_round_setup *setup, const pm_plan *plan, pm_error *err) {
    pm_round *round = pm_calloc(1, sizeof *round, err);
    if (!round) return NULL;
    round->setup = setup;
    round->market = plan->market;
    round->room = PM_MIN(setup->conditions.overlap, setup->arrival_count);

    pm_core_config config = pm_core_defaults(plan);
    config.answer_timeout_ms = 0;
    config.round_length_ms = setup->conditions.no_clock ? 0 : 2 * (int64_t)setup->arrival_count;
    config.remember = config.history = 0;
    config.open_visits_max = round->room;
    if (PM_ALLOCATE(round->queue, round->room, err) == PM_OK &&
        (round->core = pm_core_create(plan, &config, err)))
        return round;
    pm_round_destroy(round);
    return NULL;
}

pm_status pm_round_start(pm_round *round, uint64_t run, pm_error *err) {
    pm_random core_seed = pm_random_stream(round->setup->seed, PM_FOR_RUNS, run, 0);
    pm_core_reset(round->core, pm_random_bits(&core_seed));
    round->run = run;
    round->arrival_random = pm_random_stream(round->setup->seed, PM_FOR_ARRIVALS, run, 0);
    round->arrived = 0;
    return pm_core_advance(round->core, 0, err);
}

/* Each arrival has 2 ms of the round, and comes in their middle. Answers take no time. */
static int64_t now_ms(const pm_round *round) {
    return 2 * (int64_t)round->arrived - 1;
}

static void await_answer(pm_round *round, open_visit visit, const pm_decision *probe) {
    const pm_round_setup *setup = round->setup;
    double p = pm_true_chance(setup->seed, round->run, visit.type, probe->candidate, probe->p,
                              setup->conditions.noise);
    visit.accepts = pm_answer_coin(setup->seed, round->run, visit.arrival, probe->candidate, p);
    visit.candidate = pm_names_find(&round->market->candidates, probe->candidate);
    round->queue[(round->first + round->open++) % round->room] = visit;
}

/* Sends a request about the visit, which is named by its arrival's number, four bits a letter. */
static pm_status ask(pm_round *round, open_visit visit, pm_request request, pm_error *err) {
    char name[8];
    for (size_t i = 0; i < sizeof name; i++) name[i] = (char)('a' + (visit.arrival >> 4 * i & 15));
    request.visit = (pm_name){name, sizeof name};

    pm_reply reply;
    PM_TRY(pm_core_handle(round->core, &request, now_ms(round), &reply, err));
    if (reply.event == PM_EVENT_ERROR)
        return pm_fail(err, PM_FAILED, "the core refused a request: %s", reply.refusal.message);
    if (reply.event == PM_EVENT_PROBE) await_answer(round, visit, &reply.decision);
    return pm_tally_add(&round->tally, visit.arrival, &reply.decision, err);
}

static pm_status arrive(pm_round *round, pm_error *err) {
    open_visit visit = {round->arrived++,
                        .type = pm_arrivals_draw(&round->setup->arrivals, &round->arrival_random)};
    pm_name type = pm_names_get(&round->market->types, visit.type);
    return ask(round, visit, (pm_request){PM_OP_ARRIVE, .type = type}, err);
}

static pm_status answer_oldest(pm_round *round, pm_error *err) {
    open_visit visit = round->queue[round->first];
    round->first = (round->first + 1) % round->room;
    round->open--;
    pm_name candidate = pm_names_get(&round->market->candidates, visit.candidate);
    return ask(round, visit,
               (pm_request){PM_OP_ANSWER, .candidate = candidate, .accepted = visit.accepts}, err);
}

pm_status pm_round_play(pm_round *round, uint32_t count, pm_error *err) {
    for (; count > 0; count--) {
        while (round->open == round->room) PM_TRY(answer_oldest(round, err));
        PM_TRY(arrive(round, err));
    }
    return PM_OK;
}

pm_status pm_round_finish(pm_round *round, pm_outcome *outcome, double *weight, pm_error *err) {
    while (round->open > 0) PM_TRY(answer_oldest(round, err));
    *weight = round->tally.weight;
    pm_tally_finish(&round->tally, round->market->candidates.count, outcome);
    return PM_OK;
}
