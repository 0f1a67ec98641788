#include "tools/cli/command.h"

#include <unistd.h>

#include "tools/cli/file.h"
#include "tools/cli/message.h"
#include "tools/cli/progress.h"

static lastro_status run_and_flush(const struct command *command, const struct job *job)
{
    lastro_status status = command->run(job);
    if (status == LASTRO_OK) {
        fflush(stdout);
        status = message_check_output();
    }
    return message_explain(status);
}

/* The store is open to this process alone, so the transaction never has to be retried. */
static lastro_status run_in_transaction(const struct command *command, struct job *job)
{
    lastro_status status = message_explain(lastro_begin(job->store, NULL, &job->txn));
    if (status != LASTRO_OK)
        return status;
    status = run_and_flush(command, job);
    if (status != LASTRO_OK || command->needs != NEEDS_UPDATE) {
        lastro_abort(job->txn);
        return status;
    }
    progress_begin("committing", 0);
    return message_explain(lastro_commit(job->txn));
}

static lastro_status run_in_store(const struct command *command, struct job *job)
{
    lastro_options options = job->options->store;
    options.flags = command->needs == NEEDS_UPDATE ? 0 : LASTRO_READ_ONLY;
    progress_begin("opening", 0);
    lastro_status status = message_explain(lastro_open(job->path, &options, &job->store));
    progress_end();
    if (status != LASTRO_OK)
        return status;

    status = command->needs == NEEDS_STORE ? run_and_flush(command, job)
                                           : run_in_transaction(command, job);

    progress_begin("closing", 0);
    lastro_status closed = lastro_close(job->store);
    if (status != LASTRO_OK || closed == LASTRO_OK)
        return status;
    return message_explain(message_fail(closed, "%s took effect, but closing the store failed: %s",
                                        command->name, lastro_last_error()));
}

lastro_status command_run(const struct command *command, const struct options *options)
{
    struct job job = {
        .options = options,
        .path = options->words[1],
        .operands = options->words + 2,
    };
    if (file_is_open_as(job.path, STDOUT_FILENO))
        return message_explain(
            message_fail(LASTRO_INVALID,
                         "%s: standard output is the store itself; send it elsewhere", job.path));

    lastro_status status =
        command->needs == NEEDS_PATH ? run_and_flush(command, &job) : run_in_store(command, &job);
    progress_end();
    return status;
}
