/* Real threads: crowds of them, work beside them, signals, and transactions passed among them. */
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include "tests/engine/support/bank.h"
#include "tests/engine/support/history.h"
#include "tests/engine/support/suite.h"

static pthread_t spawn(void *(*function)(void *), void *arg)
{
    pthread_t thread;
    require_equal(pthread_create(&thread, NULL, function, arg), 0);
    return thread;
}

TestInBothModes(threads, a_crowd_shares_a_tiny_cache)
{
    struct rig *rig = rig_start(.backend = BACKEND_FILE, .mode = mode);
    struct bank bank = bank_open(rig, 4000, (int64_t[]){1000}, 1);
    bank_rush(&bank, (struct rush){.tellers = 48, .transfers = harness_scaled(30), .audits = 1});
    rig_reopen(rig);
    bank_close(&bank);
    rig_finish(rig);
}

static void run_random_transactions(struct rig *rig, size_t transactions, size_t clients)
{
    struct model model = history_start(rig);
    struct workload workload = {rig->random, .largest_bytes = 200 * KIB, .data_only = true};
    struct history *history = history_create(min_u64(harness_scaled(transactions), SAMPLE_KEYS));
    history_fill(history, &workload, &model);
    require_ok(history_run(rig, history, 0, history->count, clients));
    require_equal(history_judge(rig, history, &model), 0);
    history_destroy(history);
    model_free(&model);
}

struct bystander {
    struct rig *rig;
    atomic_bool stop;
};

static void *checkpoint_and_check(void *arg)
{
    struct bystander *bystander = arg;
    for (uint64_t commit = 0, round = 0; !bystander->stop; round++) {
        require_ok(lastro_checkpoint(bystander->rig->store));
        if (round % 8 == 0)
            rig_check(bystander->rig);
        uint64_t latest = rig_info(bystander->rig).commit;
        require(latest >= commit, "the number of the last commit went down");
        commit = latest;
        sched_yield();
    }
    return NULL;
}

TestInBothModes(threads, checkpoints_and_checks_run_beside_writers)
{
    struct bystander bystander = {.rig = rig_start(.backend = BACKEND_FILE, .mode = mode)};
    pthread_t thread = spawn(checkpoint_and_check, &bystander);
    run_random_transactions(bystander.rig, 600, 8);
    bystander.stop = true;
    pthread_join(thread, NULL);
    rig_finish(bystander.rig);
}

static void *rush_on_own_queue(void *arg)
{
    struct bank bank = *(struct bank *)arg;
    struct rig rig = *bank.rig;
    require_ok(lastro_queue_open(rig.store, &rig.queue));
    bank.rig = &rig;
    bank_rush(&bank, (struct rush){.tellers = 16, .transfers = harness_scaled(20), .audits = 3});
    lastro_queue_close(rig.queue);
    return NULL;
}

TestInBothModes(threads, queues_and_blocking_callers_wait_for_each_other)
{
    struct rig *rig = rig_start(.backend = BACKEND_FILE, .mode = mode);
    struct bank bank = bank_open(rig, 100, (int64_t[]){1000}, 1);
    struct rig copy = *rig;
    struct bank branch = bank;
    branch.rig = &copy;
    pthread_t threads[] = {spawn(rush_on_own_queue, &branch), spawn(rush_on_own_queue, &branch)};
    bank_rush(&bank, (struct rush){.tellers = 4, .transfers = harness_scaled(40), .audits = 3});
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
    bank_close(&bank);
    rig_finish(rig);
}

/* ---- A transaction that moves ---- */

struct baton {
    struct rig *rig;
    struct model model;
    struct workload workload;
    lastro_txn *txn;
    struct change change;
    struct progress progress;
    bool committing;
    lastro_status status;
};

/* One call, and a thread that exits while whatever the call started may still be under way. */
static void *carry(void *arg)
{
    struct baton *baton = arg;
    if (baton->status == LASTRO_PENDING)
        require(rig_wait_any(baton->rig), "the transaction waits for ever");
    if (!baton->txn)
        baton->txn = rig_begin(baton->rig);
    baton->status = baton->committing
                        ? lastro_commit(baton->txn)
                        : change_perform(baton->txn, &baton->change, &baton->progress);
    if (baton->status != LASTRO_PENDING)
        require_ok(baton->status);
    return NULL;
}

static void moves_between_threads(enum rig_backend backend, enum calls calls)
{
    suite_skip_if_forbidden(backend);
    struct baton baton = {.rig = rig_start(.backend = backend, .calls = calls)};
    baton.model = workload_start(baton.rig);
    baton.workload = (struct workload){baton.rig->random, 20 * KIB, .data_only = true};
    workload_run(baton.rig, &baton.model, 1000);
    rig_reopen(baton.rig);
    for (int call = 1; call <= 200; call++) {
        baton.committing = call % 10 == 0;
        baton.change = workload_change(&baton.workload, &baton.model);
        baton.progress = (struct progress){0};
        do
            pthread_join(spawn(carry, &baton), NULL);
        while (baton.status == LASTRO_PENDING);
        if (baton.committing)
            baton.txn = NULL;
        else
            require_ok(model_apply(&baton.model, &baton.change));
    }
    workload_finish(baton.rig, &baton.model);
}

Test(threads, a_transaction_moves_between_threads)
{
    moves_between_threads(BACKEND_FILE, CALLS_BLOCKING);
}

Test(threads, a_queue_moves_between_threads_on_uring)
{
    moves_between_threads(BACKEND_URING, CALLS_QUEUED);
}

Test(threads, a_queue_moves_between_threads_on_aio)
{
    moves_between_threads(BACKEND_AIO, CALLS_QUEUED);
}

/* ---- Signals ---- */

static _Atomic size_t signals_caught;

static void catch_signal(int number)
{
    (void)number;
    signals_caught++;
}

static void *format_and_work(void *arg)
{
    struct rig *rig = arg;
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    struct model model = workload_start(rig);
    workload_run(rig, &model, harness_scaled(1500));
    require_ok(lastro_checkpoint(rig->store));
    rig_reopen(rig);
    workload_finish(rig, &model);
    return NULL;
}

/* Without SA_RESTART, every system call that can be interrupted is. */
static void ignores_signals(enum rig_backend backend)
{
    suite_skip_if_forbidden(backend);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = catch_signal}, NULL);
    for (enum calls calls = CALLS_BLOCKING; calls <= CALLS_QUEUED; calls++) {
        pthread_t worker =
            spawn(format_and_work, rig_create((struct rig_options){backend, .calls = calls}));
        while (pthread_tryjoin_np(worker, NULL) != 0) {
            pthread_kill(worker, SIGUSR1);
            usleep(200);
        }
    }
    require(signals_caught > 0, "no signal arrived");
}

Test(signals, change_nothing_on_uring)
{
    ignores_signals(BACKEND_URING);
}

Test(signals, change_nothing_on_aio)
{
    ignores_signals(BACKEND_AIO);
}

Test(signals, change_nothing_on_sync)
{
    ignores_signals(BACKEND_SYNC);
}
