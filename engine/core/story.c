#include "core/story.h"

void pm_story_begin(pm_buffer *out, const pm_request *arrival) {
    pm_put_name(out, arrival->visit);
    pm_put_name(out, arrival->type);
    pm_put_name(out, arrival->user);
}

void pm_story_add(pm_buffer *out, bool accepted, const pm_decision *decision) {
    pm_put_number(out, accepted);
    pm_put_decision(out, decision);
}

bool pm_story_next(pm_story *story, pm_step *step) {
    if (!story->steps.left) return false;
    step->accepted = pm_take_at_most(&story->steps, 1);
    step->decision = pm_take_decision(&story->steps, story->visit);
    return true;
}

pm_decision pm_story_last(pm_story *story) {
    pm_step step = {0};
    while (pm_story_next(story, &step)) continue;
    return story->steps.failed ? (pm_decision){0} : step.decision;
}
