/* Two groups take turns: one is open to new changes while the other is sealed and on its way to
 * the disk. The open one was decided on top of the sealed one, so they fail together. */
#include "common/memory.h"
#include "service/state.h"

static bool is_empty(const pm_group *group) {
    return group->market_count == 0 && STAILQ_EMPTY(&group->exchanges);
}

static void clear(pm_group *group) {
    group->market_count = 0;
    pm_outbox_clear(&group->outbox);
    pm_buffer_clear(&group->recorded);
}

void pm_commit_include(pm_hosted *market) {
    pm_group *group = market->lane->open;
    if (!market->open.is_listed) group->markets[group->market_count++] = market;
    market->open.is_listed = true;
    if (market->seat) pm_seat_call(market->seat);
}

void pm_lane_seal(pm_lane *lane) {
    pm_group *group = lane->open;
    lane->open = lane->sealed;
    lane->sealed = group;
    for (size_t i = 0; i < group->market_count; i++) {
        pm_hosted *market = group->markets[i];
        market->sealed = market->open;
        market->open = (pm_share){0};
        market->sealed.totals =
            market->is_down ? market->figures.totals : pm_core_totals(market->core);
    }
}

void pm_lane_announce(const pm_dispatcher *dispatcher, const pm_lane *lane) {
    const pm_dispatcher_config *config = &dispatcher->config;
    const pm_group *group = lane->sealed;
    if (config->recording) pm_recording_append(config->recording, &group->recorded);
    if (group->outbox.count) config->hooks.publish(config->hooks.context, &group->outbox);
}

static void settle_ledger(pm_hosted *market) {
    pm_error err;
    bool failed = pm_ledger_settle(market->ledger, true, &err) != PM_OK;
    if (failed && !market->cannot_recover)
        pm_log_printf(market->dispatcher->config.log, "%s: %s", market->name.text, err.message);
    market->cannot_recover = failed;
    pm_hosted_set_down(market, !pm_ledger_is_sound(market->ledger));
    if (!market->is_down && pm_ledger_has_work(market->ledger)) pm_commit_include(market);
}

static void settle_market(pm_hosted *market) {
    if (market->ledger && !market->seat) settle_ledger(market);
    market->figures.totals = market->sealed.totals;
    for (size_t i = 0; i < PM_OUTCOMES; i++)
        market->figures.outcomes[i] += market->sealed.outcomes[i];
    if (market->sealed.has_reload) pm_reload_committed(market);
    market->sealed = (pm_share){0};
}

void pm_lane_settle(pm_dispatcher *dispatcher, pm_lane *lane) {
    pm_group *group = lane->sealed;
    for (size_t i = 0; i < group->market_count; i++) settle_market(group->markets[i]);
    for (pm_exchange *exchange; (exchange = pm_exchanges_pop(&group->exchanges));) {
        exchange->final = exchange->decided;
        if (exchange->is_paused)
            pm_decide(dispatcher, exchange);
        else
            STAILQ_INSERT_TAIL(&dispatcher->done, exchange, link);
    }
    clear(group);
}

static void drop_share(pm_hosted *market, pm_share *share) {
    if (!market->seat) pm_hosted_set_down(market, true);
    if (share->has_reload) pm_reload_undo(market);
    *share = (pm_share){0};
}

static void drop(pm_dispatcher *dispatcher, pm_group *group) {
    for (pm_exchange *exchange; (exchange = pm_exchanges_pop(&group->exchanges));)
        pm_decide_unstored(dispatcher, exchange);
    clear(group);
}

void pm_lane_abandon(pm_hosted *market) {
    drop_share(market, &market->sealed);
    drop_share(market, &market->open);
    drop(market->dispatcher, market->lane->sealed);
    drop(market->dispatcher, market->lane->open);
}

void pm_commit_drop_open(pm_dispatcher *dispatcher) {
    pm_group *group = dispatcher->lanes->open;
    for (size_t i = 0; i < group->market_count; i++) {
        pm_hosted *market = group->markets[i];
        pm_ledger_break(market->ledger);
        drop_share(market, &market->open);
    }
    drop(dispatcher, group);
}

static void drop_both(pm_dispatcher *dispatcher, const pm_error *cause) {
    if (dispatcher->markets_down == 0)
        pm_log_printf(dispatcher->config.log, "%s; refusing requests until the disk works again",
                      cause->message);
    dispatcher->meters.failed_commits++;
    pm_group *group = dispatcher->lanes->sealed;
    for (size_t i = 0; i < group->market_count; i++) {
        pm_hosted *market = group->markets[i];
        pm_error ignored;
        (void)pm_ledger_settle(market->ledger, false, &ignored);
        drop_share(market, &market->sealed);
    }
    drop(dispatcher, group);
    pm_commit_drop_open(dispatcher);
}

/* Needs no lock. */
static pm_status store(pm_dispatcher *dispatcher, pm_error *err) {
    size_t count = dispatcher->lanes->sealed->market_count;
    if (count == 0) return PM_OK;
    uint64_t began_ns = uv_hrtime();
    pm_status status =
        pm_journal_commit(dispatcher->config.journal, dispatcher->entries, count, err);
    pm_histogram_add(&dispatcher->meters.commit, uv_hrtime() - began_ns);
    return status;
}

static void *run_committer(void *context) {
    pm_dispatcher *dispatcher = context;
    pm_lane *lane = dispatcher->lanes;
    for (bool is_last = false; !is_last;) {
        uv_sem_wait(&dispatcher->commit_call);
        pm_dispatcher_enter(dispatcher);
        dispatcher->is_committer_called = false;
        is_last = dispatcher->is_committer_dismissed;
        pm_lane_seal(lane);
        for (size_t i = 0; i < lane->sealed->market_count; i++)
            dispatcher->entries[i] = pm_ledger_seal(lane->sealed->markets[i]->ledger);
        pm_dispatcher_leave(dispatcher);

        pm_error err;
        bool is_stored = store(dispatcher, &err) == PM_OK;
        if (is_stored) pm_lane_announce(dispatcher, lane);

        pm_dispatcher_enter(dispatcher);
        if (is_stored)
            pm_lane_settle(dispatcher, lane);
        else
            drop_both(dispatcher, &err);
        pm_dispatcher_leave(dispatcher);
    }
    return NULL;
}

void pm_commit_soon(pm_dispatcher *dispatcher) {
    pm_lane *lane = dispatcher->lanes;
    if (dispatcher->bus) pm_bus_flush(dispatcher->bus);
    if (dispatcher->bus || is_empty(lane->open) || dispatcher->is_committer_called) return;
    if (dispatcher->config.journal) {
        dispatcher->is_committer_called = true;
        uv_sem_post(&dispatcher->commit_call);
        return;
    }
    while (!is_empty(lane->open)) {
        pm_lane_seal(lane);
        pm_lane_announce(dispatcher, lane);
        pm_lane_settle(dispatcher, lane);
    }
}

static pm_status make_lanes(pm_dispatcher *dispatcher, size_t count, pm_error *err) {
    PM_TRY(PM_ALLOCATE(dispatcher->lanes, count, err));
    dispatcher->lane_count = count;
    for (pm_lane *lane = dispatcher->lanes; lane < dispatcher->lanes + count; lane++) {
        lane->open = &lane->groups[0];
        lane->sealed = &lane->groups[1];
        for (size_t i = 0; i < PM_COUNT(lane->groups); i++) {
            STAILQ_INIT(&lane->groups[i].exchanges);
            lane->groups[i].markets =
                pm_calloc(dispatcher->market_count / count, sizeof(pm_hosted *), err);
            if (!lane->groups[i].markets) return PM_NO_MEMORY;
        }
    }
    for (size_t i = 0; i < dispatcher->market_count; i++)
        dispatcher->markets[i].lane = &dispatcher->lanes[count == 1 ? 0 : i];
    return PM_OK;
}

pm_status pm_commit_start(pm_dispatcher *dispatcher, pm_error *err) {
    PM_TRY(make_lanes(dispatcher, dispatcher->config.bus ? dispatcher->market_count : 1, err));
    if (dispatcher->config.bus) return pm_seating_start(dispatcher, err);
    if (!dispatcher->config.journal) return PM_OK;
    dispatcher->entries = pm_calloc(dispatcher->market_count, sizeof(pm_entry *), err);
    if (!dispatcher->entries) return PM_NO_MEMORY;
    if (uv_sem_init(&dispatcher->commit_call, 0) != 0) return pm_fail_memory(err);
    dispatcher->has_committer =
        pthread_create(&dispatcher->committer, NULL, run_committer, dispatcher) == 0;
    if (dispatcher->has_committer) return PM_OK;
    uv_sem_destroy(&dispatcher->commit_call);
    return pm_fail(err, PM_FAILED, "cannot start a thread");
}

void pm_commit_stop(pm_dispatcher *dispatcher) {
    if (!dispatcher->has_committer || dispatcher->is_committer_dismissed) return;
    pm_dispatcher_enter(dispatcher);
    dispatcher->is_committer_dismissed = true;
    pm_dispatcher_leave(dispatcher);
    uv_sem_post(&dispatcher->commit_call);
    pthread_join(dispatcher->committer, NULL);
}

void pm_commit_free(pm_dispatcher *dispatcher) {
    pm_bus_destroy(dispatcher->bus);
    for (size_t i = 0; i < 2 * dispatcher->lane_count; i++) {
        pm_group *group = &dispatcher->lanes[i / 2].groups[i % 2];
        free(group->markets);
        pm_outbox_free(&group->outbox);
        pm_buffer_free(&group->recorded);
    }
    free(dispatcher->lanes);
    free(dispatcher->entries);
    if (dispatcher->has_committer) uv_sem_destroy(&dispatcher->commit_call);
}
