#include "engine/copy/trail.h"

#include <inttypes.h>
#include <stdlib.h>

static bool is_own(const struct trail *trail, const struct shelved *one)
{
    return shelved_is_of(one, trail->identity);
}

/* ---- Finding the way ---- */

static bool is_remembered(const struct lineage *lineage, uint64_t stamp)
{
    for (size_t i = 0; i < LINEAGE_SESSIONS; i++)
        if (lineage->sessions[i].stamp == stamp)
            return true;
    return false;
}

/* The last generation that the store can have from a session. */
static uint64_t last_of(const struct lineage *lineage, uint64_t stamp)
{
    uint64_t last = UINT64_MAX;
    for (size_t i = 0; i < LINEAGE_SESSIONS && lineage->sessions[i].stamp; i++) {
        if (lineage->sessions[i].stamp == stamp)
            break;
        last = lineage->sessions[i].after;
    }
    return last;
}

/* The newest. But a session that goes on from it is later, whatever the clock has said. */
static const struct cover *find_tip(const struct trail *trail, const struct lineage *lineage)
{
    const struct cover *tip = NULL;
    shelf_each (one, &trail->shelf)
        if (is_own(trail, one) && (!lineage || is_remembered(lineage, one->cover.mark.stamp)))
            tip = &one->cover;
    for (const struct cover *later = tip; later && !lineage;) {
        tip = later;
        later = NULL;
        shelf_each (one, &trail->shelf)
            if (is_own(trail, one) && one->cover.base.stamp == tip->mark.stamp &&
                one->cover.base.generation >= tip->mark.generation)
                later = &one->cover;
    }
    return tip;
}

static struct leg find_leg_before(const struct trail *trail, struct mark state)
{
    struct leg leg = {.until = state.generation};
    shelf_each (one, &trail->shelf) {
        bool is_linked = one->cover.mark.stamp == state.stamp;
        if (is_own(trail, one) && one->cover.base.generation < state.generation &&
            (is_linked || !leg.is_linked)) {
            leg.cover = &one->cover;
            leg.is_linked = is_linked;
        }
    }
    return leg;
}

lastro_status trail_open(struct trail *trail, const char *path, const uint8_t *identity,
                         const struct lineage *lineage)
{
    *trail = (struct trail){0};
    memcpy(trail->identity, identity, sizeof trail->identity);
    lastro_status status = shelf_open(&trail->shelf, path, FOLDER_TO_READ, COVER_OF_SEGMENT);
    if (status != LASTRO_OK || !trail->shelf.count)
        return status;
    if (!(trail->legs = calloc(trail->shelf.count, sizeof *trail->legs)))
        return error_no_memory();
    /* Each starts before the last, so no segment serves twice. */
    for (struct leg leg = {find_tip(trail, lineage), UINT64_MAX, true}; leg.cover;
         leg = find_leg_before(trail, leg.cover->base)) {
        if (lineage)
            leg.until = min_u64(leg.until, last_of(lineage, leg.cover->mark.stamp));
        trail->legs[trail->count++] = leg;
    }
    return LASTRO_OK;
}

void trail_close(struct trail *trail)
{
    shelf_close(&trail->shelf);
    free(trail->legs);
    trail->legs = NULL;
}

/* The one that would have the generation after a state. */
static const struct leg *leg_after(const struct trail *trail, uint64_t generation)
{
    for (size_t i = 0; i < trail->count; i++)
        if (trail->legs[i].cover->base.generation <= generation)
            return &trail->legs[i];
    return NULL;
}

static bool goes_on_from(const struct leg *leg, struct mark state)
{
    const struct cover *cover = leg->cover;
    bool is_start = cover->base.generation == state.generation;
    return lineage_stamps_agree(state.stamp, is_start ? cover->base.stamp : cover->mark.stamp);
}

bool trail_has_left(const struct trail *trail, const struct cover *backup)
{
    const struct leg *leg = leg_after(trail, backup->mark.generation);
    return leg && leg->is_linked && !goes_on_from(leg, backup->mark) &&
           backup->time_ns < trail->legs[0].cover->time_ns;
}

bool trail_has_passed_over(const struct trail *trail, struct mark state)
{
    for (size_t i = 0; i < trail->count; i++) {
        struct mark base = trail->legs[i].cover->base;
        if (base.stamp == state.stamp && base.generation < state.generation)
            return true;
    }
    return false;
}

/* ---- Reading ---- */

static bool is_of_leg(const struct trail *trail, const struct leg *leg, const struct shelved *one)
{
    return is_own(trail, one) && one->cover.mark.stamp == leg->cover->mark.stamp &&
           one->cover.mark.generation <= leg->until;
}

/* Of those that could have the generation, the one that starts last; of several, the newest. */
static const struct shelved *find_segment(const struct trail *trail, const struct leg *leg,
                                          uint64_t generation, uint64_t *until)
{
    const struct shelved *found = NULL;
    *until = leg->until;
    shelf_each (one, &trail->shelf) {
        uint64_t first = one->cover.mark.generation;
        if (!is_of_leg(trail, leg, one))
            continue;
        if (first > generation)
            *until = min_u64(*until, first - 1);
        else if (!found || first >= found->cover.mark.generation)
            found = one;
    }
    return found;
}

/* One whose cover cannot be read still has its timeline and its first generation in its name. */
static uint64_t claimed_first(const struct trail *trail, const struct shelved *one)
{
    const char *identity = strstr(one->name, cover_identity_text(trail->identity).text);
    const char *digits = identity ? strchr(identity, '-') : NULL;
    return digits ? strtoull(digits + 1, NULL, 10) : 0;
}

/* If the archive goes on after the generation that is wanted, says why that one is lacking. */
static void explain_end(const struct trail *trail, struct history *history)
{
    const struct shelved *later = NULL;
    const struct shelved *unreadable = NULL;
    uint64_t before = 0;
    shelf_each (one, &trail->shelf) {
        uint64_t first = one->cover.mark.generation;
        for (const struct leg *leg = trail->legs; leg < trail->legs + trail->count; leg++) {
            if (is_of_leg(trail, leg, one) && first <= history->next)
                before = max_u64(before, first);
            else if (is_of_leg(trail, leg, one) && (!later || first < later->cover.mark.generation))
                later = one;
        }
    }
    shelf_each (one, &trail->shelf)
        if (one->problem && !unreadable && claimed_first(trail, one) >= max_u64(before, 1))
            unreadable = one;
    if (unreadable)
        history->obstacle = *unreadable->problem;
    else if (later)
        error_save(&history->obstacle, error_set(LASTRO_NOT_FOUND,
                                                 "%s: lacks commits %" PRIu64 " to %" PRIu64
                                                 ", which come before %s%s%s",
                                                 trail->shelf.folder.path, history->next,
                                                 later->cover.mark.generation - 1, later->name,
                                                 trail->torn ? ", and after the torn end of " : "",
                                                 trail->torn ? trail->torn->name : ""));
}

/* Where a session is missing, the reading may have followed one that the store had left. */
static void explain_fork(const struct trail *trail, struct history *history)
{
    struct mark state = {history->next - 1, history->stamp};
    const struct leg *leg = leg_after(trail, state.generation);
    if (leg && !goes_on_from(leg, state))
        error_save(&history->obstacle,
                   error_set(LASTRO_NOT_FOUND,
                             "%s: has commit %" PRIu64 " only of another history than the one "
                             "that the store went on from",
                             trail->shelf.folder.path, state.generation));
}

/* Reads one segment, up to where the next takes over. */
static lastro_status read_segment(struct trail *trail, struct history *history)
{
    struct mark state = {history->next - 1, history->stamp};
    const struct leg *leg = leg_after(trail, state.generation);
    uint64_t until;
    const struct shelved *segment =
        leg && goes_on_from(leg, state) ? find_segment(trail, leg, history->next, &until) : NULL;
    if (!segment)
        return LASTRO_OK;
    uint64_t wanted = history->until;
    until = history->until = min_u64(wanted, until);
    bool is_torn;
    lastro_status status = segment_read(&trail->shelf, segment, history, &is_torn);
    if (history->until == until)
        history->until = wanted;
    trail->torn = is_torn ? segment : NULL;
    return status;
}

lastro_status trail_read(struct trail *trail, struct history *history)
{
    lastro_status status = LASTRO_OK;
    history->obstacle.status = LASTRO_OK;
    trail->torn = NULL;
    uint64_t first = history->next;
    for (uint64_t before = 0; status == LASTRO_OK && history_wants_more(history) &&
                              history->obstacle.status == LASTRO_OK && history->next != before;) {
        before = history->next;
        status = read_segment(trail, history);
    }
    if (status != LASTRO_OK || !history_wants_more(history) || history->obstacle.status)
        return status;
    if (history->next != first)
        explain_fork(trail, history);
    explain_end(trail, history);
    return LASTRO_OK;
}
