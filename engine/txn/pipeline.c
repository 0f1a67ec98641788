#include "engine/txn/pipeline.h"

#include "engine/page/checkpoint.h"
#include "engine/txn/apply.h"

enum {
    MAX_BOUNCES = 2,
    MAX_TURNS = 64, /* that one committer takes for others */
    /* A larger commit is not tried in haste: it would most likely have to start again. */
    MAX_HASTY_RECORD_BYTES = 512 * 1024,
};

lastro_status pipeline_init(struct pipeline *pipeline, struct journal *journal,
                            struct validation *validation)
{
    pipeline->journal = journal;
    pipeline->validation = validation;
    pthread_mutex_init(&pipeline->mutex, NULL);
    pthread_cond_init(&pipeline->finished, NULL);
    list_init(&pipeline->waiting);
    pipeline->editor.draft = &pipeline->draft;
    return draft_init(&pipeline->draft, journal->pages);
}

bool pipeline_prepare(struct submission *submission)
{
    submission->record_bytes = RECORD_HEADER_BYTES;
    submission->adds = false;
    submission->bounces = 0;
    struct change change;
    for (struct write_walk walk = {0}; write_set_next(submission->set, &walk, &change);) {
        submission->record_bytes += record_change_bytes(&change);
        submission->adds = submission->adds || record_change_adds(&change);
    }
    return submission->record_bytes > RECORD_HEADER_BYTES;
}

/* ---- One commit, by whoever has the role ---- */

static lastro_status apply_set(struct pipeline *pipeline, struct write_set *set)
{
    struct change change;
    for (struct write_walk walk = {0}; write_set_next(set, &walk, &change);) {
        bool inserted;
        lastro_status status = apply_change(&pipeline->editor, &change, &inserted);
        if (status != LASTRO_OK)
            return status;
        if (change.kind == CHANGE_PUT)
            ((struct own_row *)walk.node->payload)->inserted = inserted;
    }
    return LASTRO_OK;
}

static lastro_status attempt(struct pipeline *pipeline, struct submission *submission,
                             enum access_temper temper, enum room_claim removal)
{
    struct draft *draft = &pipeline->draft;
    draft_begin(draft, temper, submission->adds ? ROOM_TO_ADD : removal);
    lastro_status status =
        journal_admit(pipeline->journal, submission->record_bytes, temper == ACCESS_PATIENT);
    if (status == LASTRO_OK)
        status = validation_check(pipeline->validation, submission->watcher, UINT64_MAX);
    if (status == LASTRO_OK)
        status = apply_set(pipeline, submission->set);
    if (status != LASTRO_OK) {
        draft_discard(draft);
        return status;
    }
    submission->generation = validation_publish(pipeline->validation, draft, submission->set);
    journal_add(pipeline->journal, submission->generation, submission->set,
                submission->record_bytes);
    return LASTRO_OK;
}

/* Frees all the memory and space that earlier commits still hold. */
static lastro_status catch_up(struct pipeline *pipeline)
{
    struct pages *pages = pipeline->journal->pages;
    pipeline->draft.crowded = false;
    lastro_status status = group_wait(&pipeline->journal->group, pages_applied(pages));
    return status == LASTRO_OK ? checkpoint_run(pages->checkpoint, NULL) : status;
}

static lastro_status attempt_patiently(struct pipeline *pipeline, struct submission *submission)
{
    lastro_status status = pipeline->draft.crowded ? catch_up(pipeline) : LASTRO_OK;
    if (status == LASTRO_OK)
        status = attempt(pipeline, submission, ACCESS_PATIENT, ROOM_TO_REMOVE);
    if (status == LASTRO_FULL && (status = catch_up(pipeline)) == LASTRO_OK)
        status = attempt(pipeline, submission, ACCESS_PATIENT, ROOM_TO_REMOVE_ALONE);
    return status;
}

static enum submission_state try_to_apply(struct pipeline *pipeline, struct submission *submission,
                                          bool may_wait)
{
    lastro_status status = LASTRO_PENDING;
    if (submission->record_bytes <= MAX_HASTY_RECORD_BYTES && !pipeline->draft.crowded) {
        status = attempt(pipeline, submission, ACCESS_HASTY, ROOM_TO_REMOVE);
        if (status == LASTRO_PENDING && pipeline->draft.access.missed &&
            submission->bounces < MAX_BOUNCES) {
            submission->bounces++;
            return SUBMISSION_BOUNCED;
        }
    }
    if (status == LASTRO_PENDING && !may_wait)
        return SUBMISSION_WAITING;
    if (status == LASTRO_PENDING)
        status = attempt_patiently(pipeline, submission);
    if (status == LASTRO_OK)
        return SUBMISSION_APPLIED;
    error_save(&submission->error, status);
    return SUBMISSION_FAILED;
}

/* ---- The role. These are called with the mutex held. ---- */

/* False if the first in line has to wait, and so is still first. `own` is NULL in pipeline_step. */
static bool take_turn(struct pipeline *pipeline, const struct submission *own)
{
    struct submission *submission = container_of(pipeline->waiting.next, struct submission, link);
    submission->state = SUBMISSION_TAKEN;
    pthread_mutex_unlock(&pipeline->mutex);

    bool is_own = submission == own;
    enum submission_state state =
        try_to_apply(pipeline, submission, !own || (is_own && submission->blocking));
    /* A queue's owner may not look again for a long time. */
    if (state == SUBMISSION_APPLIED && !is_own && !submission->blocking)
        group_remind(&pipeline->journal->group);

    pthread_mutex_lock(&pipeline->mutex);
    struct waiter *waiter = submission->waiter;
    if (state != SUBMISSION_WAITING)
        list_remove(&submission->link);
    submission->state = state;
    pthread_cond_broadcast(&pipeline->finished);
    if (state != SUBMISSION_WAITING && !is_own)
        waiter_wake(waiter);
    return state != SUBMISSION_WAITING;
}

static void serve(struct pipeline *pipeline, const struct submission *own, unsigned turns)
{
    pipeline->role = ROLE_TAKEN;
    while (turns > 0 && !list_is_empty(&pipeline->waiting) && take_turn(pipeline, own))
        turns--;
    pipeline->role = list_is_empty(&pipeline->waiting) ? ROLE_FREE : ROLE_HANDED;
    if (pipeline->role == ROLE_HANDED)
        waiter_wake(&pipeline->applier);
}

void pipeline_submit(struct pipeline *pipeline, struct submission *submission)
{
    pthread_mutex_lock(&pipeline->mutex);
    submission->state = SUBMISSION_WAITING;
    list_append(&pipeline->waiting, &submission->link);
    if (pipeline->role == ROLE_FREE)
        serve(pipeline, submission, MAX_TURNS);
    pthread_mutex_unlock(&pipeline->mutex);
}

void pipeline_withdraw(struct pipeline *pipeline, struct submission *submission)
{
    pthread_mutex_lock(&pipeline->mutex);
    while (submission->state == SUBMISSION_TAKEN)
        pthread_cond_wait(&pipeline->finished, &pipeline->mutex);
    list_remove(&submission->link);
    pthread_mutex_unlock(&pipeline->mutex);
}

bool pipeline_step(struct pipeline *pipeline)
{
    pthread_mutex_lock(&pipeline->mutex);
    bool handed = pipeline->role == ROLE_HANDED;
    if (handed)
        serve(pipeline, NULL, 1);
    pthread_mutex_unlock(&pipeline->mutex);
    return handed;
}
