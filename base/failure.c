#include "base/failure.h"

void failure_init(struct failure *failure, struct reporter reporter)
{
    *failure = (struct failure){.mutex = PTHREAD_MUTEX_INITIALIZER, .reporter = reporter};
}

lastro_status failure_note(struct failure *failure, lastro_status status)
{
    if (status == LASTRO_OK)
        return status;

    pthread_mutex_lock(&failure->mutex);
    if (!atomic_load(&failure->happened)) {
        /* Any other status would tell a committer that nothing has changed. */
        if (status != LASTRO_CORRUPT)
            status = LASTRO_IO;
        error_format("%s; the store takes no more commits until it is reopened",
                     lastro_last_error());
        error_save(&failure->error, status);
        atomic_store(&failure->happened, true);
        error_report(&failure->reporter, LASTRO_ERROR, "%s", failure->error.message);
    }
    pthread_mutex_unlock(&failure->mutex);
    return error_restore(&failure->error);
}
