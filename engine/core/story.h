/* All that was said in one visit, as bytes. It holds names only, so it outlasts a reload, and it
 * is what lets a repeated request get the reply it got before.
 *
 *   v1 hiker ann | - probe 1 cam | no probe 4 dee | yes match 6 dee
 *   who            a step: the answer to the step before, then the decision that followed */
#ifndef PM_CORE_STORY_H
#define PM_CORE_STORY_H

#include "core/spelling.h"

typedef struct {
    pm_name visit, type, user;
    pm_reader steps; /* Those not yet taken. */
} pm_story;

typedef struct {
    bool accepted; /* False also where there was no answer. */
    pm_decision decision;
} pm_step;

void pm_story_begin(pm_buffer *out, const pm_request *arrival);
void pm_story_add(pm_buffer *out, bool accepted, const pm_decision *decision);

/* What these return points into the bytes. */
static inline pm_story pm_story_open(pm_reader bytes) {
    pm_story story;
    story.visit = pm_take_required_name(&bytes);
    story.type = pm_take_required_name(&bytes);
    story.user = pm_take_optional_name(&bytes);
    story.steps = bytes;
    return story;
}

/* False when there are no more steps. */
bool pm_story_next(pm_story *story, pm_step *step);

/* Takes all remaining steps. The event is 0 if there were none, or if the bytes are damaged. */
pm_decision pm_story_last(pm_story *story);

#endif
