/* Transfers on real threads and files, beside backups and the archive's own thread. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/copy/shop.h"
#include "tests/engine/support/suite.h"

enum { ACCOUNTS = 400, TELLERS = 3, MOST_TRANSFERS = 100000, ACCOUNT_BYTES = 1000 };

static lastro_store *store;
static lastro_table *accounts;
static atomic_bool stops;
static atomic_size_t done;
static struct transfer {
    uint32_t from;
    uint32_t to;
} transfers[MOST_TRANSFERS]; /* by commit */

static lastro_status add(lastro_txn *txn, uint32_t account, int64_t amount)
{
    lastro_bytes key = {&account, sizeof account};
    lastro_bytes value;
    uint8_t bytes[ACCOUNT_BYTES] = {0};
    lastro_status status = lastro_get_for_update(txn, accounts, key, &value);
    if (status != LASTRO_OK && status != LASTRO_NOT_FOUND)
        return status;
    store_u64(bytes, (status == LASTRO_OK ? load_u64(value.data) : 0) + (uint64_t)amount);
    return lastro_put(txn, accounts, key, (lastro_bytes){bytes, sizeof bytes});
}

static void *tell(void *random)
{
    while (!stops && done < MOST_TRANSFERS / 2) {
        struct transfer transfer = {random_below(random, ACCOUNTS / 2),
                                    ACCOUNTS / 2 + random_below(random, ACCOUNTS / 2)};
        lastro_txn *txn;
        uint64_t commit;
        require_ok(lastro_begin(store, NULL, &txn));
        require_ok(add(txn, transfer.from, -1));
        require_ok(add(txn, transfer.to, 1));
        require_ok(lastro_commit_numbered(txn, &commit));
        transfers[commit] = transfer;
        done++;
    }
    return NULL;
}

static void require_balances(const char *path, uint64_t commit)
{
    int64_t balances[ACCOUNTS] = {0};
    for (uint64_t i = 0; i <= commit; i++) {
        balances[transfers[i].from]--;
        balances[transfers[i].to]++;
    }
    lastro_txn *txn;
    require_ok(lastro_open(path, LASTRO_OPTIONS(.cache_bytes = MIB), &store));
    require_ok(lastro_table_open(store, "accounts", 0, &accounts));
    require_ok(lastro_begin(store, NULL, &txn));
    for (uint32_t account = 0; account < ACCOUNTS; account++) {
        lastro_bytes value;
        bool has = !lastro_get(txn, accounts, (lastro_bytes){&account, sizeof account}, &value);
        require_equal(has ? load_u64(value.data) : 0, (uint64_t)balances[account]);
    }
    lastro_abort(txn);
    require_ok(lastro_close(store));
}

static void await_transfers(void)
{
    for (size_t goal = min_u64(done + 150, MOST_TRANSFERS / 2); done < goal;)
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
}

Test(thread, backups_under_transfers_restore_to_their_commits_and_beyond)
{
    static const lastro_backup_kind kinds[] = {LASTRO_BACKUP_FULL, LASTRO_BACKUP_INCREMENTAL,
                                               LASTRO_BACKUP_INCREMENTAL,
                                               LASTRO_BACKUP_DIFFERENTIAL};
    struct scratch scratch = scratch_create();
    struct rig *rig = rig_start(.backend = BACKEND_FILE, .log_members = 1,
                                .archive_path = scratch.archive, .log_bytes = MIB);
    store = rig->store;
    accounts = rig_table(rig, "accounts");
    pthread_t tellers[TELLERS];
    uint64_t seeds[TELLERS];
    for (size_t i = 0; i < TELLERS; i++) {
        seeds[i] = harness_seed() + i;
        require_equal(pthread_create(&tellers[i], NULL, tell, &seeds[i]), 0);
    }
    lastro_backup_info backups[COUNT_OF(kinds)];
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        await_transfers();
        backups[i].size = sizeof *backups;
        require_ok(lastro_backup(store, scratch.backups, LASTRO_BACKUP_OPTIONS(.kind = kinds[i]),
                                 &backups[i]));
    }
    await_transfers();
    stops = true;
    for (size_t i = 0; i < TELLERS; i++)
        pthread_join(tellers[i], NULL);
    uint64_t last = rig_info(rig).commit;
    require_ok(rig_close(rig));

    for (size_t i = 0; i <= 2 * COUNT_OF(kinds); i++) {
        uint64_t commit =
            i / 2 < COUNT_OF(kinds) ? min_u64(backups[i / 2].commit + i % 2 * 77, last) : last;
        require_ok(lastro_restore(
            scratch.backups, rig->path,
            LASTRO_OPTIONS(.flags = LASTRO_FORCE, .cache_bytes = MIB, .log_bytes = 256 * KIB),
            LASTRO_RESTORE_OPTIONS(.until = LASTRO_UNTIL_COMMIT, .commit = commit,
                                   .archive_path = scratch.archive, .log_path = rig->media[1].name),
            NULL));
        require_balances(rig->path, commit);
    }
    rig_destroy(rig);
    scratch_remove(scratch.top);
}
