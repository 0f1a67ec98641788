/* Links on sockets and pipes, with the store's own threads. */
#include <sys/socket.h>
#include <unistd.h>

#include "tests/engine/support/bank.h"
#include "tests/engine/support/pair.h"
#include "tests/engine/support/suite.h"

struct side {
    pthread_t thread;
    lastro_store *store;
    lastro_link link;
    lastro_status (*call)(lastro_store *store, const lastro_link *link);
    atomic_bool stops;
    struct error outcome;
};

static bool goes_on(void *side, uint64_t bytes)
{
    (void)bytes;
    return !((struct side *)side)->stops;
}

static void *run(void *arg)
{
    struct side *side = arg;
    error_save(&side->outcome, side->call(side->store, &side->link));
    return NULL;
}

static void start(struct side *side, lastro_store *store, int in_fd, int out_fd)
{
    side->store = store;
    side->link = *LASTRO_LINK(.in_fd = in_fd, .out_fd = out_fd, .progress = goes_on, .arg = side,
                              .timeout_ms = side->link.timeout_ms);
    require(pthread_create(&side->thread, NULL, run, side) == 0, "no thread");
}

static lastro_status finish(struct side *side)
{
    pthread_join(side->thread, NULL);
    close(side->link.in_fd);
    if (side->link.out_fd != side->link.in_fd)
        close(side->link.out_fd);
    return side->outcome.status == LASTRO_OK ? LASTRO_OK : error_restore(&side->outcome);
}

static void connect_sides(struct side sides[2], struct rig *primary, struct rig *standby,
                          bool pipes)
{
    int down[2];
    int up[2];
    require(pipes ? !pipe(down) && !pipe(up) : !socketpair(AF_UNIX, SOCK_STREAM, 0, down),
            "no link");
    sides[0] = (struct side){.call = lastro_replicate};
    sides[1] = (struct side){.call = lastro_follow};
    start(&sides[0], primary->store, pipes ? up[0] : down[1], down[1]);
    lastro_link link = *LASTRO_LINK(.in_fd = down[0], .out_fd = pipes ? up[1] : down[0]);
    if (!standby->store)
        require_ok(lastro_standby_open(standby->path,
                                       LASTRO_OPTIONS(.cache_bytes = MIB, .log_bytes = MIB), &link,
                                       &standby->store));
    start(&sides[1], standby->store, link.in_fd, link.out_fd);
}

Test(thread, synchronous_transfers_are_all_on_the_promoted_standby)
{
    struct rig *primary = rig_start(.backend = BACKEND_SIMULATED);
    struct rig *standby = rig_create((struct rig_options){.backend = BACKEND_FILE});
    struct bank bank = bank_open(primary, 40, (const int64_t[]){100}, 1);
    struct side sides[2];
    require_ok(lastro_standby_require(primary->store, 1));
    for (int turn = 0; turn < 3; turn++) {
        connect_sides(sides, primary, standby, turn == 1);
        bank_rush(&bank, (struct rush){4, harness_scaled(30), 3});
        require_refusal(lastro_close(standby->store), LASTRO_INVALID, "a link");
        require_refusal(lastro_follow(standby->store, &sides[1].link), LASTRO_BUSY, "already");
        if (turn == 2)
            break;
        sides[turn].stops = true;
        pthread_join(sides[!turn].thread, NULL);
        require_ok(finish(&sides[turn]));
        require_ok(sides[!turn].outcome.status);
    }
    require_ok(lastro_promote(standby->store, 0));
    require_refusal(finish(&sides[0]), LASTRO_DENIED, "promoted");
    require_refusal(finish(&sides[1]), LASTRO_DENIED, "promoted");
    rig_destroy(primary);
    bank.rig = standby;
    bank_reopen(&bank);
    bank_rush(&bank, (struct rush){2, 10, 1});
    bank_close(&bank);
    rig_finish(standby);
}

/* The standby's end is held open, and never read again. */
Test(thread, a_stalled_standby_holds_up_no_commit_and_times_out)
{
    struct rig *primary = rig_start(.backend = BACKEND_SIMULATED);
    struct rig *standby = rig_create((struct rig_options){.backend = BACKEND_FILE});
    struct bank bank = bank_open(primary, 40, (const int64_t[]){100}, 1);
    struct side sides[2];
    connect_sides(sides, primary, standby, false);
    require_ok(lastro_standby_wait(primary->store, 1, 0));
    sides[1].stops = true;
    require_ok(finish(&sides[0]));
    require_ok(finish(&sides[1]));

    int near[2];
    int far[2];
    require(!socketpair(AF_UNIX, SOCK_STREAM, 0, near) && !socketpair(AF_UNIX, SOCK_STREAM, 0, far),
            "no link");
    sides[0] = (struct side){.call = lastro_replicate, .link.timeout_ms = 1000};
    sides[1] = (struct side){.call = lastro_follow, .link.timeout_ms = 1000};
    start(&sides[0], primary->store, near[0], near[0]);
    start(&sides[1], standby->store, far[0], far[0]);
    char bytes[KIB];
    while (!rig_info(primary).standbys) {
        ssize_t count = recv(far[1], bytes, sizeof bytes, MSG_DONTWAIT);
        require(count <= 0 || write(near[1], bytes, (size_t)count) == count, "cannot relay");
        count = recv(near[1], bytes, sizeof bytes, MSG_DONTWAIT);
        require(count <= 0 || write(far[1], bytes, (size_t)count) == count, "cannot relay");
        usleep(100);
    }
    bank_rush(&bank, (struct rush){2, 200, 1});
    require_refusal(finish(&sides[0]), LASTRO_TIMEOUT, "has not answered");
    require_refusal(finish(&sides[1]), LASTRO_TIMEOUT, "has not answered");
    bank_close(&bank);
    rig_finish(standby);
    rig_finish(primary);
}

Test(thread, a_commit_that_runs_out_of_time_takes_effect_with_the_standby)
{
    struct rig *primary = rig_start(.backend = BACKEND_FILE);
    struct rig *standby = rig_create((struct rig_options){.backend = BACKEND_FILE});
    pair_put(primary, "first");
    require_ok(rig_close(primary));
    require_ok(lastro_open(
        primary->path,
        LASTRO_OPTIONS(.cache_bytes = MIB, .sync_standbys = 1, .standby_timeout_ms = 20),
        &primary->store));
    lastro_table *table = rig_table(primary, "rows");
    lastro_txn *txn = rig_begin(primary);
    require_ok(lastro_put(txn, table, text("key"), text("second")));
    require_refusal(lastro_commit(txn), LASTRO_IO, "too few standbys");
    require_refusal(lastro_resolve(primary->store, text("id"), true), LASTRO_IO,
                    "too few standbys");
    pair_require(primary, "first");

    struct side sides[2];
    connect_sides(sides, primary, standby, true);
    require_ok(lastro_standby_wait(primary->store, 1, 0));
    pair_require(primary, "second");
    pair_require(standby, "second");
    sides[0].stops = true;
    require_ok(finish(&sides[1]));
    require_ok(finish(&sides[0]));
    rig_finish(standby);
    rig_finish(primary);
}

static lastro_status put_row(lastro_txn *txn, void *table)
{
    return lastro_put(txn, table, text("key"), text("second"));
}

static lastro_status commit_row(lastro_store *store, const lastro_link *unused)
{
    lastro_table *table;
    (void)unused;
    require_ok(lastro_table_open(store, "rows", 0, &table));
    return lastro_run(store, NULL, put_row, table);
}

/* A failed store takes no link, so nothing else would ever end the wait. */
Test(thread, a_commit_stops_waiting_for_standbys_when_the_store_fails)
{
    struct rig *rig = rig_start(.backend = BACKEND_SIMULATED);
    pair_put(rig, "first");
    require_ok(lastro_standby_require(rig->store, 1));
    uint64_t writes = sim_disk_operations(rig->disk);
    struct side committer = {.call = commit_row};
    start(&committer, rig->store, -1, -1);
    while (sim_disk_operations(rig->disk) == writes)
        usleep(100);
    require_status(lastro_standby_wait(rig->store, 1, 1), LASTRO_TIMEOUT);
    sim_disk_cut_at(rig->disk, sim_disk_operations(rig->disk));
    require_status(lastro_checkpoint(rig->store), LASTRO_IO);
    require_status(finish(&committer), LASTRO_IO);
    rig_destroy(rig);
}

/* Each piece of it needs the room of the one before, which snapshots keep until that is secure. */
Test(thread, a_full_primary_waits_for_its_standby_to_free_room)
{
    struct rig *primary = rig_start(.backend = BACKEND_SIMULATED, .capacity_bytes = 12 * MIB);
    struct rig *standby = rig_create((struct rig_options){.backend = BACKEND_FILE});
    lastro_table *table = rig_table(primary, "rows");
    static const uint8_t value[900];
    uint32_t rows = 0;
    for (lastro_status status = LASTRO_OK; status == LASTRO_OK;) {
        lastro_txn *txn = rig_begin(primary);
        for (uint32_t row = rows; row < rows + 64; row++)
            require_ok(lastro_put(txn, table, (lastro_bytes){&(uint32_t){htobe32(row)}, 4},
                                  (lastro_bytes){value, sizeof value}));
        rows += (status = lastro_commit(txn)) == LASTRO_OK ? 64 : 0;
    }
    struct side sides[2];
    connect_sides(sides, primary, standby, false);
    require_ok(lastro_standby_require(primary->store, 1));
    require_ok(lastro_standby_wait(primary->store, 1, 0));

    lastro_queue *queue;
    enum { DELETERS = 8 };
    lastro_txn *txns[DELETERS];
    require_ok(lastro_queue_open(primary->store, &queue));
    for (uint32_t i = 0; i < DELETERS; i++) {
        require_ok(lastro_begin(primary->store, LASTRO_TXN_OPTIONS(.queue = queue), &txns[i]));
        for (uint32_t row = 800 * i; row < 800 * (i + 1); row += 8) {
            lastro_status status;
            while ((status = lastro_delete(txns[i], table,
                                           (lastro_bytes){&(uint32_t){htobe32(row)}, 4})) ==
                   LASTRO_PENDING)
                require_ok(lastro_queue_wait(queue, &(void *){0}, 1, -1, &(size_t){0}));
            require_ok(status);
        }
    }
    for (size_t left = DELETERS; left > 0;) {
        for (size_t i = 0; i < DELETERS; i++) {
            lastro_status status = txns[i] ? lastro_commit(txns[i]) : LASTRO_PENDING;
            if (status == LASTRO_PENDING)
                continue;
            require_ok(status);
            txns[i] = NULL;
            left--;
        }
        if (left)
            require_ok(lastro_queue_wait(queue, &(void *){0}, 1, -1, &(size_t){0}));
    }
    lastro_queue_close(queue);
    sides[0].stops = true;
    require_ok(finish(&sides[1]));
    require_ok(finish(&sides[0]));
    rig_finish(standby);
    rig_finish(primary);
}

Test(thread, a_wrong_link_or_store_is_refused)
{
    struct rig *rig = rig_start(.backend = BACKEND_SIMULATED, .mode = LASTRO_SHADOW);
    require_refusal(lastro_replicate(rig->store, NULL), LASTRO_INVALID, "NULL");
    require_refusal(lastro_follow(rig->store, LASTRO_LINK(.in_fd = -1)), LASTRO_INVALID,
                    "not open");
    int fd = dup(STDERR_FILENO);
    lastro_link link = *LASTRO_LINK(.in_fd = fd, .out_fd = fd);
    require_refusal(lastro_replicate(NULL, &link), LASTRO_INVALID, "NULL");
    require_refusal(lastro_replicate(rig->store, &link), LASTRO_INVALID, "WAL mode");
    require_refusal(lastro_standby_require(rig->store, 1), LASTRO_INVALID, "shadow");
    link.timeout_ms = 5;
    require_refusal(lastro_replicate(rig->store, &link), LASTRO_INVALID, "at least");
    link.flags = LASTRO_REJOIN;
    require_refusal(lastro_replicate(rig->store, &link), LASTRO_INVALID, "no flag");
    link.flags = LASTRO_ASYNCHRONOUS;
    require_refusal(lastro_follow(rig->store, &link), LASTRO_INVALID, "no flag");
    rig_finish(rig);
}
