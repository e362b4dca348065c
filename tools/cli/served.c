#include "cli/served.h"

pm_plan *pm_served_source(const char *path, pm_wishes wishes, const pm_work *work, pm_error *err) {
    if (!(wishes.options.policy = pm_policy_find(pm_name_of("top"), err))) return NULL;
    return pm_source_open(path, &wishes, work, err);
}

static pm_status ask_status(pm_client *client, const char *market, pm_reply *reply, pm_error *err) {
    pm_request request = {.op = PM_OP_STATUS, .market = pm_name_of(market)};
    return pm_client_call(client, &request, reply, err);
}

pm_status pm_served_market(const pm_connect_settings *settings, const char *guess,
                           const char **name, pm_error *err) {
    pm_client *client = pm_connect(settings, err);
    if (!client) return err->status;
    bool is_guess = !*name;
    if (is_guess) *name = guess;
    pm_reply reply;
    pm_status status = ask_status(client, *name, &reply, err);
    if (status == PM_OK && is_guess && reply.event == PM_EVENT_ERROR &&
        reply.refusal.code == PM_CODE_UNKNOWN_MARKET)
        status = ask_status(client, *name = NULL, &reply, err);
    if (status == PM_OK && reply.event == PM_EVENT_ERROR)
        status = pm_fail(err, PM_FAILED, "the service refuses: %s", reply.refusal.message);
    pm_client_close(client);
    return status;
}
