#include "load/swarm.h"

#include <stdatomic.h>
#include <uv.h>

#include "base/prefetch.h"
#include "common/memory.h"
#include "sim/people.h"

/* Past this many users thinking on one connection, the first of them answers early. */
enum { THINKING_MAX = 1 << 18, VISIT_LENGTH = 16 };

typedef struct user {
    struct user *next;
    char visit[VISIT_LENGTH];
    uint32_t type;
    bool accepts;
    uint64_t ready_ns;
    uint32_t *shown; /* The last is the candidate whom the user is thinking about. */
    size_t shown_count, shown_room;
} user;

/* One connection and its users. */
typedef struct {
    pm_swarm *swarm;
    size_t number;
    pm_client *client;
    pm_random random;
    uint64_t name_count;
    user *thinking, *last_thinking,
        *spare; /* All think equally long, so the first is ready first. */
    size_t thinking_count;

    pm_request *requests;
    user **senders; /* Per request; NULL for those about rounds. */
    pm_sighting *sightings;
    size_t request_count, sighting_count;
    pm_mix mix;
} party;

struct pm_swarm {
    pm_swarm_config config;
    pm_name market_name;
    pm_arrivals arrivals;
    pm_audit *audit;
    uint64_t first_round, visits_found;
    atomic_uint_fast64_t arrived;
    party *parties;
};

static void free_users(user *first) {
    for (user *next; first; first = next) {
        next = first->next;
        free(first->shown);
        free(first);
    }
}

static void dismiss(party *self, user *done) {
    done->next = self->spare;
    self->spare = done;
}

static void add_request(party *self, pm_request request, user *sender) {
    request.market = self->swarm->market_name;
    if (sender) request.visit = (pm_name){sender->visit, VISIT_LENGTH};
    self->requests[self->request_count] = request;
    self->senders[self->request_count++] = sender;
}

/* The first `status` shows whether someone else was quicker, and the second after which seq the
 * round began. */
static void add_round(party *self, uint64_t round) {
    add_request(self, (pm_request){.op = PM_OP_STATUS, .round = round}, NULL);
    add_request(self, (pm_request){.op = PM_OP_ROUND, .round = round}, NULL);
    add_request(self, (pm_request){.op = PM_OP_STATUS}, NULL);
}

static pm_status add_arrival(party *self, pm_error *err) {
    pm_swarm *swarm = self->swarm;
    const pm_market *market = swarm->config.market;
    if (!self->spare) PM_TRY(PM_ALLOCATE(self->spare, 1, err));
    user *newcomer = self->spare;
    self->spare = newcomer->next;
    newcomer->type = pm_arrivals_draw(&swarm->arrivals, &self->random);
    newcomer->shown_count = 0;
    uint64_t name = self->name_count++;
    for (size_t i = VISIT_LENGTH; i-- > 0; name >>= 4)
        newcomer->visit[i] = "0123456789abcdef"[name & 15];

    uint64_t before = atomic_fetch_add(&swarm->arrived, 1);
    if (before && before % market->horizon == 0)
        add_round(self, swarm->first_round + before / market->horizon);
    add_request(
        self,
        (pm_request){.op = PM_OP_ARRIVE, .type = pm_names_get(&market->types, newcomer->type)},
        newcomer);
    return PM_OK;
}

/* An `answer` or `leave` from the user who has thought longest. */
static void add_reply(party *self, pm_op op) {
    user *first = self->thinking;
    self->thinking = first->next;
    self->thinking_count--;
    pm_request request = {.op = op, .accepted = first->accepts};
    if (op == PM_OP_ANSWER)
        request.candidate = pm_names_get(&self->swarm->config.market->candidates,
                                         first->shown[first->shown_count - 1]);
    add_request(self, request, first);
}

static void object(party *self, const user *visitor, const char *fault) {
    pm_error violation;
    pm_error_set(&violation, PM_FAILED, "visit %.*s %s", VISIT_LENGTH, visitor->visit, fault);
    pm_audit_object(self->swarm->audit, &violation);
}

static void think(party *self, user *visitor, uint64_t now_ns) {
    visitor->ready_ns = now_ns + (uint64_t)(self->swarm->config.think_s * 1e9);
    visitor->next = NULL;
    *(self->thinking ? &self->last_thinking->next : &self->thinking) = visitor;
    self->last_thinking = visitor;
    self->thinking_count++;
}

/* Notes that the user is shown the candidate, and decides on the answer. */
static pm_status consider(party *self, user *visitor, uint32_t candidate, double p, pm_error *err) {
    if (visitor->shown_count == self->swarm->config.market->patience[visitor->type])
        object(self, visitor, "got more probes than its patience");
    for (size_t i = 0; i < visitor->shown_count; i++)
        if (visitor->shown[i] == candidate) object(self, visitor, "was shown a candidate twice");
    PM_TRY(PM_RESERVE(visitor->shown, visitor->shown_room, visitor->shown_count + 1, err));
    visitor->shown[visitor->shown_count++] = candidate;
    visitor->accepts = pm_random_coin(&self->random, p);
    return PM_OK;
}

static pm_status take_decision(party *self, user *visitor, const pm_decision *decision,
                               pm_error *err) {
    uint32_t held = visitor->shown_count ? visitor->shown[visitor->shown_count - 1] : PM_NONE;
    pm_sighting *sighting = &self->sightings[self->sighting_count++];
    *sighting = (pm_sighting){.seq = decision->seq, .released = held, .taken = PM_NONE};
    if (decision->event == PM_EVENT_END) {
        self->mix.ends[decision->reason]++;
        return PM_OK;
    }
    sighting->taken = pm_names_find(&self->swarm->config.market->candidates, decision->candidate);
    if (sighting->taken == PM_NONE)
        return pm_fail(err, PM_FAILED,
                       "the service has another market: the source has no candidate \"%.*s\"",
                       PM_NAME_ARGS(decision->candidate));
    if (decision->event == PM_EVENT_PROBE) {
        self->mix.probes++;
        return consider(self, visitor, sighting->taken, decision->p, err);
    }
    self->mix.matches++;
    sighting->is_match = true;
    if (sighting->taken != held || !visitor->accepts)
        object(self, visitor, "was matched without a yes");
    return PM_OK;
}

/* `coming` is the round that the next request begins, or 0. */
static void check_round(pm_swarm *swarm, uint64_t round, uint64_t coming) {
    uint64_t arrived = swarm->arrived;
    uint64_t begun = arrived ? (arrived - 1) / swarm->config.market->horizon : 0;
    if (round == coming || round > swarm->first_round + begun)
        pm_audit_note_stray_round(swarm->audit);
}

static pm_status take_reply(party *self, const pm_request *request, user *sender,
                            const pm_reply *reply, pm_error *err) {
    if (reply->event == PM_EVENT_ERROR) {
        if (!self->mix.errors++)
            pm_error_set(&self->mix.first_refusal, PM_FAILED, "%s: %s",
                         pm_code_word(reply->refusal.code), reply->refusal.message);
    } else if (reply->event == PM_EVENT_STATUS && request->round) {
        check_round(self->swarm, reply->totals.round, request->round);
    } else if (reply->event == PM_EVENT_STATUS) {
        self->mix.rounds++;
        self->sightings[self->sighting_count++] =
            (pm_sighting){.seq = reply->totals.seq, .round = reply->totals.round};
    } else if (sender && pm_event_is_decision(reply->event)) {
        return take_decision(self, sender, &reply->decision, err);
    }
    return PM_OK;
}

/* Whether the user must answer next: a new probe, or the old one if the service could not take
 * the answer. Dropping them would leave a hold behind. */
static bool goes_on(const user *sender, const pm_reply *reply) {
    if (reply->event != PM_EVENT_ERROR) return reply->event == PM_EVENT_PROBE;
    return sender->shown_count &&
           (reply->refusal.code == PM_CODE_BUSY || reply->refusal.code == PM_CODE_STORAGE);
}

/* The generator shares the machine with the service, so it too should not wait on memory. */
static void prefetch_from(const party *self, const pm_reply *replies, size_t first) {
    pm_name candidates[PM_PREFETCH_NAMES];
    size_t end = PM_MIN(first + PM_PREFETCH_NAMES, self->request_count), count = 0;
    for (size_t i = first; i < end; i++) {
        if (self->senders[i]) __builtin_prefetch(self->senders[i]->shown);
        if (replies[i].event == PM_EVENT_PROBE) candidates[count++] = replies[i].decision.candidate;
    }
    pm_names_prefetch(&self->swarm->config.market->candidates, candidates, count);
}

/* Sends the requests that have been added. */
static pm_status converse(party *self, pm_error *err) {
    pm_reply single;
    const pm_reply *replies = &single;
    pm_audit_expect(self->swarm->audit, self->number);
    pm_status status =
        self->request_count == 1
            ? pm_client_call(self->client, self->requests, &single, err)
            : pm_client_batch(self->client, self->requests, self->request_count, &replies, err);
    uint64_t now_ns = uv_hrtime();
    self->sighting_count = 0;
    for (size_t i = 0; i < self->request_count; i++) {
        user *sender = self->senders[i];
        if (status == PM_OK && i % PM_PREFETCH_NAMES == 0) prefetch_from(self, replies, i);
        if (status == PM_OK)
            status = take_reply(self, &self->requests[i], sender, &replies[i], err);
        if (sender && status == PM_OK && goes_on(sender, &replies[i]))
            think(self, sender, now_ns);
        else if (sender)
            dismiss(self, sender);
    }
    self->request_count = 0;
    PM_TRY(status);
    return pm_audit_report(self->swarm->audit, self->number, self->sightings, self->sighting_count,
                           err);
}

static pm_status round_trip(void *context, size_t connection, size_t *requests, pm_error *err) {
    pm_swarm *swarm = context;
    party *self = &swarm->parties[connection];
    uint64_t now_ns = uv_hrtime();
    for (size_t i = 0; i < swarm->config.batch; i++) {
        if (self->thinking &&
            (self->thinking->ready_ns <= now_ns || self->thinking_count >= THINKING_MAX))
            add_reply(self, PM_OP_ANSWER);
        else
            PM_TRY(add_arrival(self, err));
    }
    *requests = swarm->config.batch;
    return converse(self, err);
}

pm_status pm_swarm_run(pm_swarm *swarm, double duration_s, double rate, const pm_work *work,
                       pm_drive_result *result, pm_error *err) {
    pm_drive drive = {swarm->config.connections, duration_s, rate,
                      swarm->config.batch,       round_trip, swarm};
    return pm_drive_run(&drive, work, result, err);
}

/* Asks on the party's connection, which is then known to be up. */
static pm_status ask(party *self, pm_request request, pm_reply *reply, pm_error *err) {
    request.market = self->swarm->market_name;
    PM_TRY(pm_client_call(self->client, &request, reply, err));
    if (reply->event != PM_EVENT_ERROR) return PM_OK;
    return pm_fail(err, PM_FAILED, "the service refuses: %s", reply->refusal.message);
}

pm_status pm_swarm_disperse(pm_swarm *swarm, pm_error *err) {
    for (party *self = swarm->parties; self < swarm->parties + swarm->config.connections; self++) {
        pm_mix measured = self->mix;
        for (size_t left = self->thinking_count; left;) {
            for (; left && self->request_count < swarm->config.batch; left--)
                if (self->thinking) add_reply(self, PM_OP_LEAVE);
            PM_TRY(converse(self, err));
        }
        self->mix = measured;
    }
    pm_reply status;
    PM_TRY(ask(swarm->parties, (pm_request){.op = PM_OP_STATUS}, &status, err));
    check_round(swarm, status.totals.round, 0);
    return PM_OK;
}

static pm_status join(pm_swarm *swarm, size_t number, pm_error *err) {
    party *self = &swarm->parties[number];
    *self = (party){swarm, number,
                    .random = pm_random_stream(swarm->config.seed, PM_FOR_LOAD, number, 0)};
    /* Visit names start anywhere, so that a second run on one service is no repeat of the first. */
    if (uv_random(NULL, NULL, &self->name_count, sizeof self->name_count, 0, NULL) != 0)
        return pm_fail(err, PM_IO, "the system gives no random numbers");
    size_t room = 4 * swarm->config.batch;
    PM_TRY(PM_ALLOCATE(self->requests, room, err));
    if (!(self->senders = pm_calloc(room, sizeof(user *), err))) return PM_NO_MEMORY;
    PM_TRY(PM_ALLOCATE(self->sightings, room, err));
    if (!(self->client = pm_client_open(&swarm->config.client, err))) return err->status;
    pm_reply reply;
    return ask(self, (pm_request){.op = PM_OP_STATUS}, &reply, err);
}

static pm_status gather(pm_swarm *swarm, pm_error *err) {
    const pm_swarm_config *config = &swarm->config;
    PM_TRY(pm_arrivals_init(&swarm->arrivals, config->market, err));
    PM_TRY(PM_ALLOCATE(swarm->parties, config->connections, err));
    for (size_t i = 0; i < config->connections; i++) PM_TRY(join(swarm, i, err));

    pm_reply status, ok;
    PM_TRY(ask(swarm->parties, (pm_request){.op = PM_OP_STATUS}, &status, err));
    swarm->first_round = status.totals.round + 1;
    swarm->visits_found = status.totals.open_visits;
    PM_TRY(ask(swarm->parties, (pm_request){.op = PM_OP_ROUND, .round = swarm->first_round}, &ok,
               err));
    swarm->audit = pm_audit_create(config->market, config->connections, status.totals.seq,
                                   swarm->first_round, err);
    return swarm->audit ? PM_OK : err->status;
}

pm_swarm *pm_swarm_create(const pm_swarm_config *config, pm_error *err) {
    pm_swarm *swarm = pm_calloc(1, sizeof *swarm, err);
    if (!swarm) return NULL;
    swarm->config = *config;
    swarm->market_name = pm_name_of(config->market_name);
    if (gather(swarm, err) == PM_OK) return swarm;
    pm_swarm_destroy(swarm);
    return NULL;
}

void pm_swarm_destroy(pm_swarm *swarm) {
    if (!swarm) return;
    for (size_t i = 0; swarm->parties && i < swarm->config.connections; i++) {
        party *self = &swarm->parties[i];
        for (size_t unsent = 0; unsent < self->request_count; unsent++)
            if (self->senders[unsent]) dismiss(self, self->senders[unsent]);
        pm_client_close(self->client);
        free_users(self->thinking);
        free_users(self->spare);
        free(self->requests);
        free(self->senders);
        free(self->sightings);
    }
    pm_audit_destroy(swarm->audit);
    pm_arrivals_free(&swarm->arrivals);
    free(swarm->parties);
    free(swarm);
}

uint64_t pm_swarm_visits_found(const pm_swarm *swarm) {
    return swarm->visits_found;
}

pm_mix pm_swarm_mix(const pm_swarm *swarm) {
    pm_mix all = {0};
    for (size_t i = 0; i < swarm->config.connections; i++) {
        const pm_mix *mix = &swarm->parties[i].mix;
        if (!all.errors) all.first_refusal = mix->first_refusal;
        all.probes += mix->probes;
        all.matches += mix->matches;
        all.rounds += mix->rounds;
        all.errors += mix->errors;
        for (size_t reason = 0; reason < PM_COUNT(all.ends); reason++)
            all.ends[reason] += mix->ends[reason];
    }
    return all;
}

pm_audit_result pm_swarm_audit(const pm_swarm *swarm) {
    return pm_audit_read(swarm->audit);
}
