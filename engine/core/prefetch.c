/* A request waits on memory several times in a row, each address coming from the fetch before:
 *
 *   arrive   its type's slot --> the type's name --> the type's pairs
 *   answer   its index entry --> the open visit ---> the story, and after a no the type's pairs
 *
 * Taking one step for many requests before the next step lets their waits overlap. */
#include "base/prefetch.h"

#include "core/state.h"

enum { LINE_BYTES = 64 };

static void prefetch_bytes(const void *start, size_t length) {
    for (size_t at = 0; at < length; at += LINE_BYTES) __builtin_prefetch((const char *)start + at);
    __builtin_prefetch((const char *)start + length);
}

static void prefetch_arriving_types(const pm_market *market, const pm_request *requests,
                                    size_t count) {
    pm_name types[PM_PREFETCH_REQUESTS];
    size_t arrivals = 0;
    for (size_t i = 0; i < count; i++)
        if (requests[i].op == PM_OP_ARRIVE) types[arrivals++] = requests[i].type;
    pm_names_prefetch(&market->types, types, arrivals);
}

/* Returns the type for which the policy will be asked, or PM_NONE. */
static uint32_t prefetch_details(const pm_core *core, const pm_request *request,
                                 const pm_visit *visit) {
    if (request->op == PM_OP_ARRIVE)
        return pm_names_find(&core->plan->market->types, request->type);
    if (!visit) return PM_NONE;
    __builtin_prefetch(visit->story.data);
    __builtin_prefetch(visit->story.data + visit->story.length);
    __builtin_prefetch(visit->shown);
    __builtin_prefetch(&core->roster.standings[visit->held]);
    __builtin_prefetch(pm_roster_name(&core->roster, visit->held).text);
    return request->op == PM_OP_ANSWER && !request->accepted ? visit->type : PM_NONE;
}

void pm_core_prefetch(const pm_core *core, const pm_request *requests, size_t count) {
    const pm_market *market = core->plan->market;
    uint32_t hashes[PM_PREFETCH_REQUESTS], types[PM_PREFETCH_REQUESTS];
    const pm_visit *visits[PM_PREFETCH_REQUESTS];

    for (size_t i = 0; i < count; i++)
        hashes[i] = pm_name_hash(requests[i].visit, core->visits.hash_seed);
    for (size_t i = 0; i < count; i++) pm_visits_prefetch(&core->visits, hashes[i]);
    prefetch_arriving_types(market, requests, count);
    for (size_t i = 0; i < count; i++)
        if ((visits[i] = pm_visits_guess(&core->visits, hashes[i])))
            prefetch_bytes(visits[i], sizeof *visits[i]);
    for (size_t i = 0; i < count; i++) types[i] = prefetch_details(core, &requests[i], visits[i]);
    for (size_t i = 0; i < count; i++)
        if (types[i] != PM_NONE) pm_market_prefetch(market, types[i]);
}
