/* Writer threads on a real file, in a process that is killed while they run. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/engine/support/history.h"
#include "tests/engine/support/suite.h"

enum { WRITERS = 6, TRANSACTIONS = 300 };

/* Criterion has a thread in this process. The child starts its own, and never needs that one. */
const char *__tsan_default_options(void);
const char *__tsan_default_options(void)
{
    return "die_after_fork=0";
}

static _Noreturn void write_until_killed(struct rig *rig, struct history *history)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    require_ok(rig_open(rig));
    require_ok(history_run(rig, history, 0, history->count, WRITERS));
    for (;;)
        pause();
}

static void kill_after(struct rig *rig, struct history *history, size_t acknowledgements)
{
    pid_t child = fork();
    require(child >= 0, "cannot fork");
    if (child == 0)
        write_until_killed(rig, history);

    int status;
    do {
        usleep(500);
        require(waitpid(child, &status, WNOHANG) == 0, "the writer ended by itself");
    } while (history->acknowledged < acknowledgements);
    kill(child, SIGKILL);
    require(waitpid(child, &status, 0) == child && WIFSIGNALED(status) &&
                WTERMSIG(status) == SIGKILL,
            "the writer did not die of the kill");
}

static void survives_kills(struct rig_options options)
{
    suite_skip_if_forbidden(options.backend);
    struct rig *rig = rig_start_with(options);
    struct model model = history_start(rig);
    struct workload workload = {rig->random, .largest_bytes = 100 * KIB, .data_only = true};
    for (size_t round = 0; round < harness_scaled(4); round++) {
        harness_context("round %zu", round);
        require_ok(rig_close(rig));
        struct history *history = history_create(TRANSACTIONS);
        history_fill(history, &workload, &model);
        kill_after(rig, history, random_below(&rig->random, TRANSACTIONS * 3 / 4));
        require_ok(rig_open(rig));
        history_judge(rig, history, &model);
        history_destroy(history);
    }
    model_free(&model);
    rig_finish(rig);
}

TestInBothModes(kill, whole_commits_survive_on_uring)
{
    survives_kills((struct rig_options){BACKEND_URING, .mode = mode});
}

TestInBothModes(kill, whole_commits_survive_on_aio)
{
    survives_kills((struct rig_options){BACKEND_AIO, .mode = mode});
}

TestInBothModes(kill, whole_commits_survive_on_sync)
{
    survives_kills((struct rig_options){BACKEND_SYNC, .mode = mode});
}

/* The check in history_judge reads every copy, so the members must agree as well. */
TestInBothModes(kill, whole_commits_survive_on_a_mirror)
{
    survives_kills((struct rig_options){BACKEND_FILE, .mode = mode, .mirrors = 1,
                                        .log_members = mode == LASTRO_WAL ? 2 : 0});
}
