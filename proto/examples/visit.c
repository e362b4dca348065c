/* One visit, in which the user turns down the first candidate and takes the second.
 *
 *   cc visit.c $(pkg-config --cflags --libs probematch-client) -o visit
 *   ./visit tcp://127.0.0.1:7450 v1 hiker */
#include <stdio.h>

#include <probematch/client.h>

static pm_status run_visit(pm_client *client, pm_name visit, pm_name type, pm_reply *reply,
                           pm_error *err) {
    pm_request request = {.op = PM_OP_ARRIVE, .visit = visit, .type = type};
    for (;;) {
        pm_status status = pm_client_call(client, &request, reply, err);
        if (status != PM_OK || reply->event != PM_EVENT_PROBE) return status;
        const pm_decision *probe = &reply->decision;
        printf("probe %.*s\n", PM_NAME_ARGS(probe->candidate));
        request = (pm_request){.op = PM_OP_ANSWER,
                               .visit = visit,
                               .candidate = probe->candidate,
                               .accepted = probe->attempt == 2};
    }
}

int main(int count, char **arguments) {
    if (count != 4) {
        fputs("usage: visit URL VISIT TYPE\n", stderr);
        return 2;
    }
    pm_error err;
    pm_reply last;
    pm_client *client = pm_client_open(&(pm_client_options){.url = arguments[1]}, &err);
    const char *failure = NULL;
    if (!client ||
        run_visit(client, pm_name_of(arguments[2]), pm_name_of(arguments[3]), &last, &err) != PM_OK)
        failure = err.message;
    else if (last.event == PM_EVENT_ERROR)
        failure = last.refusal.message;
    else if (last.event == PM_EVENT_MATCH)
        printf("match %.*s\n", PM_NAME_ARGS(last.decision.candidate));
    else
        printf("end %s\n", pm_reason_word(last.decision.reason));

    if (failure) fprintf(stderr, "visit: %s\n", failure);
    pm_client_close(client);
    return failure ? 1 : 0;
}
