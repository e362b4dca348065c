/* Random requests that steer a core into its corners. */
#include <stdio.h>

#include "support/model.h"

static model_name numbered(char letter, uint64_t number) {
    model_name name;
    (void)snprintf(name.text, sizeof name.text, "%c%u", letter, (unsigned)(number % 1000000));
    return name;
}

/* One of the names, or now and then the one just past them, which is unknown. */
static model_name any_of(const pm_names *names, char letter, pm_random *random) {
    uint64_t id = pm_random_below(random, names->count + pm_random_coin(random, 0.2));
    model_name name = numbered(letter, id);
    if (id < names->count)
        (void)snprintf(name.text, sizeof name.text, "%s", pm_names_get(names, (uint32_t)id).text);
    return name;
}

static model_name any_candidate(const test_model *model, pm_random *random) {
    return any_of(&model->market->candidates, 'c', random);
}

/* Few, so that they come back, and some of them candidates too. */
static model_name any_user(const test_model *model, pm_random *random) {
    if (pm_random_coin(random, 0.3)) return any_candidate(model, random);
    return numbered('u', pm_random_below(random, 3));
}

static model_request new_arrival(test_model *model, pm_random *random) {
    model_request drawn = {.op = PM_OP_ARRIVE, .visit = numbered('v', model->names_used++)};
    drawn.type = any_of(&model->market->types, 't', random);
    if (pm_random_coin(random, 0.5)) drawn.user = any_user(model, random);
    while (drawn.exclude_count < MODEL_EXCLUDE_MAX && pm_random_coin(random, 0.25))
        drawn.exclude[drawn.exclude_count++] = any_candidate(model, random);
    return drawn;
}

/* An answer to a probe that is out, or failing that an arrival. */
static model_request next_answer(test_model *model, pm_random *random) {
    uint64_t skip = pm_random_below(random, model->totals.open_visits);
    for (const model_visit *v = model->visits; v < model->visits + model->totals.arrivals; v++)
        if (!v->finish_number && skip-- == 0)
            return (model_request){.op = PM_OP_ANSWER,
                                   .visit = v->name,
                                   .candidate = model->decisions[v->last_seq - 1].candidate,
                                   .accepted = pm_random_coin(random, 0.35)};
    return new_arrival(model, random);
}

/* Goes back to a recent decision's visit: a repeat, a contradiction, a late answer or a leave. */
static model_request revisit(test_model *model, pm_random *random) {
    static const pm_op ops[] = {PM_OP_ARRIVE, PM_OP_ANSWER, PM_OP_ANSWER, PM_OP_LEAVE};
    uint64_t seq = model->totals.seq;
    if (!seq) return (model_request){.op = PM_OP_LEAVE, .visit = {"unheard"}};
    const model_decision *past =
        &model->decisions[seq - 1 - pm_random_below(random, seq < 20 ? seq : 20)];
    const model_visit *visit = &model->visits[past->visit];
    model_request drawn = {.op = ops[pm_random_below(random, 4)], .visit = visit->name};
    bool differs = pm_random_coin(random, 0.2);
    if (drawn.op == PM_OP_ARRIVE) {
        drawn.type = differs ? any_of(&model->market->types, 't', random) : visit->type;
        drawn.user = pm_random_coin(random, 0.2) ? any_user(model, random) : visit->user;
    } else if (drawn.op == PM_OP_ANSWER) {
        drawn.candidate =
            differs || !past->candidate.text[0] ? any_candidate(model, random) : past->candidate;
        drawn.accepted = pm_random_coin(random, 0.5);
    }
    return drawn;
}

model_request test_model_draw(test_model *model, pm_random *random) {
    uint64_t percent = pm_random_below(random, 100);
    if (percent < 27) return new_arrival(model, random);
    if (percent < 55) return next_answer(model, random);
    if (percent < 75) return revisit(model, random);
    if (percent < 82)
        return (model_request){.op = PM_OP_ROUND,
                               .round = model->totals.round + pm_random_below(random, 3)};
    if (percent < 86) return (model_request){.op = PM_OP_STATUS};
    if (percent < 89) {
        uint64_t from = 1 + pm_random_below(random, model->totals.seq + 2);
        return (model_request){
            .op = PM_OP_EVENTS, .from = from, .limit = pm_random_below(random, 9)};
    }
    model_request drawn = {.op = percent < 92 ? PM_OP_PAUSE : PM_OP_RESUME,
                           .candidate = any_candidate(model, random)};
    if (percent < 98) return drawn;
    drawn.op = PM_OP_BLOCK;
    drawn.user = any_user(model, random);
    return drawn;
}

pm_request test_model_request(model_request *drawn) {
    for (size_t i = 0; i < drawn->exclude_count; i++)
        drawn->exclude_view[i] = pm_name_of(drawn->exclude[i].text);
    return (pm_request){.op = drawn->op,
                        .visit = pm_name_of(drawn->visit.text),
                        .type = pm_name_of(drawn->type.text),
                        .user = pm_name_of(drawn->user.text),
                        .candidate = pm_name_of(drawn->candidate.text),
                        .exclude = drawn->exclude_view,
                        .exclude_count = drawn->exclude_count,
                        .accepted = drawn->accepted,
                        .round = drawn->round,
                        .from = drawn->from,
                        .limit = drawn->limit};
}
