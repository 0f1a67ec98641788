/*
 * The pipeline applies write sets, one after another, each as one generation.
 *
 * 1. One thread at a time has the role of applying. It is whichever committer finds the role free,
 *    and it applies those that arrive meanwhile too.
 * 2. A committer waits for the device only for its own commit, and only if it is a blocking one.
 *    A commit that misses the cache is bounced to its owner, to prefetch while others go on. All
 *    else that has to wait is handed, with the role, to pipeline_step.
 * 3. All that can fail comes before publishing. A commit that fails leaves no trace.
 */
#ifndef ENGINE_TXN_PIPELINE_H
#define ENGINE_TXN_PIPELINE_H

#include "engine/table/editor.h"
#include "engine/txn/journal.h"
#include "engine/txn/validation.h"

enum submission_state {
    SUBMISSION_WAITING,
    SUBMISSION_TAKEN,
    SUBMISSION_BOUNCED, /* to be prefetched, and submitted again */
    SUBMISSION_APPLIED,
    SUBMISSION_FAILED,
};

struct submission {
    struct write_set *set;
    struct watcher *watcher;
    struct waiter *waiter; /* woken when it is bounced, applied or failed */
    bool blocking;
    size_t record_bytes;
    bool adds;
    unsigned bounces;

    _Atomic int state; /* an enum submission_state */
    struct list link;
    uint64_t generation; /* if applied */
    struct error error;  /* if failed */
};

struct pipeline {
    struct journal *journal;
    struct validation *validation;
    struct waiter applier; /* woken when pipeline_step has work */

    pthread_mutex_t mutex;
    pthread_cond_t finished;
    struct list waiting;
    enum { ROLE_FREE, ROLE_TAKEN, ROLE_HANDED } role;

    struct draft draft;
    struct editor editor;
};

lastro_status pipeline_init(struct pipeline *pipeline, struct journal *journal,
                            struct validation *validation);

/* Measures a submission's write set. False if that changes nothing. */
bool pipeline_prepare(struct submission *submission);
void pipeline_submit(struct pipeline *pipeline, struct submission *submission);
/* Returns once the pipeline no longer looks at the submission, which it may have applied. */
void pipeline_withdraw(struct pipeline *pipeline, struct submission *submission);

/* Applies one commit that was handed over. False if there is none. */
bool pipeline_step(struct pipeline *pipeline);

#endif
