#include "probematch/message.h"

#include "common/memory.h"

bool pm_decision_equal(const pm_decision *a, const pm_decision *b) {
    return a->event == b->event && a->seq == b->seq && pm_name_equal(a->visit, b->visit) &&
           pm_name_equal(a->candidate, b->candidate) && a->p == b->p && a->attempt == b->attempt &&
           a->weight == b->weight && a->reason == b->reason;
}

/* Every enum starts at 1. */
static const char *word_at(const char *const *words, size_t count, size_t number) {
    return number >= 1 && number <= count ? words[number - 1] : NULL;
}

const char *pm_op_word(pm_op op) {
    static const char *const words[] = {"arrive", "answer", "leave",  "round",  "pause",  "resume",
                                        "block",  "events", "status", "reload", "timeout"};
    return word_at(words, PM_COUNT(words), op);
}

const char *pm_event_word(pm_event event) {
    static const char *const words[] = {"probe", "match", "end", "ok", "events", "status", "error"};
    return word_at(words, PM_COUNT(words), event);
}

const char *pm_reason_word(pm_reason reason) {
    static const char *const words[] = {"left",     "timeout",      "repeat_type",
                                        "patience", "no_candidate", "held_back"};
    return word_at(words, PM_COUNT(words), reason);
}

const char *pm_code_word(pm_code code) {
    static const char *const words[] = {
        "bad_request",   "unknown_market", "unknown_type", "unknown_candidate",
        "unknown_visit", "conflict",       "too_large",    "busy",
        "gone",          "storage"};
    return word_at(words, PM_COUNT(words), code);
}
