/* A sticky failure: once a store has one, it acknowledges nothing more until it is reopened. */
#ifndef BASE_FAILURE_H
#define BASE_FAILURE_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/error.h"

struct failure {
    atomic_bool happened;
    pthread_mutex_t mutex;
    struct error error;
    struct reporter reporter;
};

void failure_init(struct failure *failure, struct reporter reporter);

/* Passes LASTRO_OK through. Keeps and reports the first other status, and returns the kept one. */
lastro_status failure_note(struct failure *failure, lastro_status status);

/* LASTRO_OK, or the kept status with its message. */
static inline lastro_status failure_check(const struct failure *failure)
{
    return atomic_load(&failure->happened) ? error_restore(&failure->error) : LASTRO_OK;
}

#endif
