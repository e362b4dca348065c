/* Replays a trace through a core, taking it through the recorded restarts and reloads. */
#include "common/memory.h"
#include "replay/player.h"

typedef struct {
    pm_player player;
    pm_core *core;
    pm_core_config config;
    pm_plan *replanned;    /* Owned: the latest that the replay had to make itself. */
    uint64_t recorded_seq; /* The last that the recording has shown. */
    bool clock_is_running;
    pm_status overheard;
    pm_error *err;
} rerun;

static pm_status ask(void *context, const pm_request *request, int64_t time_ms, pm_reply *reply,
                     pm_error *err) {
    return pm_core_handle(((rerun *)context)->core, request, time_ms, reply, err);
}

static void overhear(void *context, const pm_change *change) {
    rerun *self = context;
    if (self->clock_is_running && change->decision.event && self->overheard == PM_OK)
        self->overheard = pm_player_overhear(&self->player, &change->decision, self->err);
}

static pm_status run_clock(rerun *self, int64_t time_ms, pm_error *err) {
    self->clock_is_running = true;
    pm_status status = pm_core_advance(self->core, time_ms, err);
    self->clock_is_running = false;
    return status != PM_OK ? status : self->overheard;
}

/* False if the replay is trying another plan than the recording began with. */
static bool keeps_recorded_plans(const pm_replay *replay) {
    const pm_setup *first = pm_trace_first_setup(replay->trace);
    return first && first->fingerprint == replay->plan->fingerprint;
}

static pm_status plan_again(rerun *self, pm_market *market, const pm_plan_options *options,
                            int64_t time_ms, pm_error *err) {
    pm_plan *plan = pm_plan_create(market, options, self->player.replay->work, err);
    if (!plan) return err->status;
    pm_status status = pm_core_reload(self->core, plan, time_ms, err);
    pm_plan_destroy(status == PM_OK ? self->replanned : plan);
    if (status == PM_OK) self->replanned = plan;
    return status;
}

/* Goes on under a recorded plan, or under its market with the options that are being tried. */
static pm_status take_up_plan(rerun *self, const pm_plan *recorded, int64_t time_ms,
                              pm_error *err) {
    const pm_replay *replay = self->player.replay;
    if (keeps_recorded_plans(replay)) return pm_core_reload(self->core, recorded, time_ms, err);
    return plan_again(self, recorded->market, &replay->plan->options, time_ms, err);
}

/* A start without state carries no plan, only the options to make it from the source's market. */
static pm_status take_up_options(rerun *self, const pm_setup *setup, int64_t time_ms,
                                 pm_error *err) {
    const pm_replay *replay = self->player.replay;
    if (!keeps_recorded_plans(replay) || setup->fingerprint == replay->plan->fingerprint)
        return PM_OK;
    PM_TRY(plan_again(self, replay->plan->market, &setup->options, time_ms, err));
    if (!replay->verify || self->replanned->fingerprint == setup->fingerprint) return PM_OK;
    return pm_fail(err, PM_FAILED,
                   "here the service began afresh with a plan that this source does not give; "
                   "verify the lines from this one on against their own source");
}

static pm_status replace_core(rerun *self, const pm_buffer *state, pm_error *err) {
    pm_core_destroy(self->core);
    if (!(self->core = pm_core_create(self->player.replay->plan, &self->config, err)))
        return err->status;
    return state->length ? pm_core_restore(self->core, state->data, state->length, err) : PM_OK;
}

static pm_status restart(rerun *self, const pm_trace_step *step, const pm_setup *setup,
                         pm_error *err) {
    self->config.remember = setup->remember;
    self->config.round_length_ms = setup->round_length_ms;
    /* Where the service went on from its own past, so does a replay that took another course. */
    bool goes_on = self->player.any_strayed && setup->plan && setup->seq == self->recorded_seq;
    self->recorded_seq = setup->seq;

    pm_buffer own = {0};
    pm_status status = goes_on ? pm_core_save(self->core, &own, err) : PM_OK;
    if (status == PM_OK) status = replace_core(self, goes_on ? &own : &setup->state, err);
    pm_buffer_free(&own);
    /* At the first start it is the source that stands for the recorded plan. */
    if (status != PM_OK || step == self->player.replay->trace->steps) return status;
    return setup->plan ? take_up_plan(self, setup->plan, step->time_ms, err)
                       : take_up_options(self, setup, step->time_ms, err);
}

static pm_status play(rerun *self, const pm_trace_step *step, pm_error *err) {
    const pm_trace *trace = self->player.replay->trace;
    if (step->setup != PM_NONE) {
        const pm_setup *setup = &trace->setups[step->setup];
        pm_status status = step->op ? take_up_plan(self, setup->plan, step->time_ms, err)
                                    : restart(self, step, setup, err);
        return status == PM_OK ? PM_OK : pm_error_prefix(err, "%s:%u", trace->path, step->line);
    }
    if (step->op == PM_OP_RELOAD) return PM_OK; /* Unrecorded, so it would read the same source. */
    if (step->recorded.event) self->recorded_seq = step->recorded.seq;
    if (!trace->is_recording) PM_TRY(run_clock(self, step->time_ms, err));
    return pm_player_play(&self->player, step, err);
}

pm_status pm_replay_in_core(const pm_replay *replay, int64_t answer_timeout_ms,
                            int64_t round_length_ms, pm_replay_result *result, pm_error *err) {
    rerun self = {.player = {replay, result, ask, .context = &self},
                  .config = pm_core_defaults(replay->plan),
                  .err = err};
    self.config.answer_timeout_ms = answer_timeout_ms;
    self.config.round_length_ms = round_length_ms;
    self.config.history = 0;
    self.config.open_visits_max = self.config.shown_max = self.config.blocks_max = UINT32_MAX;
    self.config.on_change = overhear;
    self.config.context = &self;

    pm_status status = pm_player_begin(&self.player, err);
    if (status == PM_OK) status = replace_core(&self, &(pm_buffer){0}, err);
    for (size_t i = 0; i < replay->trace->step_count && status == PM_OK; i++)
        status = play(&self, &replay->trace->steps[i], err);
    pm_player_end(&self.player);
    pm_core_destroy(self.core);
    pm_plan_destroy(self.replanned);
    return status;
}
