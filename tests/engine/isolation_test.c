/*
 * Clients that contend, in whatever order their calls fall. Only the outcome is judged: it must be
 * that of some serial order.
 */
#include <stdio.h>

#include "tests/engine/support/bank.h"
#include "tests/engine/support/suite.h"

#define WAY(suite, name, ...)                                                                      \
    Test(suite, name)                                                                              \
    {                                                                                              \
        struct rig *rig = rig_start(__VA_ARGS__);                                                  \
        name(rig);                                                                                 \
        rig_finish(rig);                                                                           \
    }

/* Four tests with one body, which is given `rig`. */
#define TestEveryWay(name)                                                                         \
    static void name(struct rig *rig);                                                             \
    WAY(interleaved_wal, name, .calls = CALLS_QUEUED)                                              \
    WAY(threads_wal, name, .backend = BACKEND_FILE)                                                \
    WAY(threads_shadow, name, .backend = BACKEND_SIMULATED, .mode = LASTRO_SHADOW)                 \
    WAY(event_loop_shadow, name, .backend = BACKEND_FILE, .calls = CALLS_POLLED,                   \
        .mode = LASTRO_SHADOW)                                                                     \
    static void name(struct rig *rig)

/* Two tellers race, again and again, and must leave the two accounts in one of two ways. */
static void race(struct rig *rig, const int64_t start[2], struct teller first, struct teller second,
                 const int64_t ends[2][2])
{
    for (size_t round = 0; round < harness_scaled(30); round++) {
        struct bank bank = bank_open(rig, 2, start, 2);
        first.bank = second.bank = &bank;
        struct client clients[] = {bank_teller(&first, 1), bank_teller(&second, 1)};
        require_ok(clients_run(rig, clients, COUNT_OF(clients)));
        int64_t end[2] = {bank.books[0], bank.books[1]};
        require(memcmp(end, ends[0], sizeof end) == 0 || memcmp(end, ends[1], sizeof end) == 0,
                "no serial order ends in %" PRId64 " and %" PRId64, end[0], end[1]);
        bank_close(&bank);
    }
}

static void transfer_a_part(int64_t balances[2], int64_t parts)
{
    bank_transfer(balances, balances[0] / parts);
}

TestEveryWay(two_transfers_end_as_if_one_came_first)
{
    race(rig, (int64_t[]){200, 100},
         (struct teller){.rule = bank_transfer, .amount = 50, .accounts = {0, 1}},
         (struct teller){.rule = transfer_a_part, .amount = 10, .accounts = {0, 1}},
         (const int64_t[][2]){{135, 165}, {130, 170}});
}

static void withdraw_if_covered(int64_t balances[2], int64_t amount)
{
    if (balances[0] >= amount)
        balances[0] -= amount;
}

TestEveryWay(one_of_two_withdrawals_succeeds)
{
    race(rig, (int64_t[]){1000, 0},
         (struct teller){.rule = withdraw_if_covered, .amount = 700, .accounts = {0, 1}},
         (struct teller){.rule = withdraw_if_covered, .amount = 500, .accounts = {0, 1}},
         (const int64_t[][2]){{300, 0}, {500, 0}});
}

static void copy_salary(int64_t balances[2], int64_t unused)
{
    (void)unused;
    balances[1] = balances[0];
}

TestEveryWay(salaries_copied_over_each_other_end_equal)
{
    race(rig, (int64_t[]){3, 17}, (struct teller){.rule = copy_salary, .accounts = {0, 1}},
         (struct teller){.rule = copy_salary, .accounts = {1, 0}},
         (const int64_t[][2]){{3, 3}, {17, 17}});
}

TestEveryWay(a_sum_is_right_while_transfers_run_among_hot_accounts)
{
    struct bank bank = bank_open(rig, 10, (int64_t[]){1000}, 1);
    bank_rush(&bank, (struct rush){.tellers = 8, .transfers = harness_scaled(60), .audits = 40});
    bank_close(&bank);
}

/*
 * Each joiner counts the members by a scan, and then adds itself. No two touch the same key, so
 * only phantoms are at stake, and in any serial order no two get the same count.
 */
enum { JOINERS = 6 };

struct joiner {
    lastro_table *table; /* NULL: the members are the store's tables */
    char name[16];
    lastro_cursor *cursor;
    const char *listed;
    size_t count;
    bool counted;
    bool forward;
};

static lastro_status next_member(lastro_txn *txn, struct joiner *joiner)
{
    if (joiner->table)
        return (joiner->forward ? lastro_cursor_next : lastro_cursor_prev)(joiner->cursor, NULL,
                                                                           NULL);
    const char *name;
    lastro_kind kind;
    lastro_status status = lastro_list(txn, joiner->listed, &name, &kind);
    if (status == LASTRO_OK)
        joiner->listed = name;
    return status;
}

static lastro_status join(struct client *client)
{
    struct joiner *joiner = client->arg;
    if (client->step == 0) {
        joiner->count = 0;
        joiner->counted = false;
        joiner->listed = NULL;
        return joiner->table ? lastro_cursor_open(client->txn, joiner->table, &joiner->cursor)
                             : LASTRO_OK;
    }
    if (!joiner->counted) {
        lastro_status status = next_member(client->txn, joiner);
        joiner->count += status == LASTRO_OK;
        joiner->counted = status == LASTRO_NOT_FOUND;
        return joiner->counted ? LASTRO_OK : status;
    }
    client->done = true;
    lastro_table *made;
    return joiner->table ? lastro_put(client->txn, joiner->table, text(joiner->name), text(""))
                         : lastro_table_open_in(client->txn, joiner->name, LASTRO_CREATE, &made);
}

static void join_in_rounds(struct rig *rig, lastro_table *table)
{
    for (size_t round = 0; round < harness_scaled(8); round++) {
        struct joiner joiners[JOINERS];
        struct client clients[JOINERS];
        for (size_t i = 0; i < JOINERS; i++) {
            joiners[i] = (struct joiner){.table = table, .forward = one_in(&rig->random, 2)};
            snprintf(joiners[i].name, sizeof joiners[i].name, "%08x",
                     (unsigned)random_next(&rig->random));
            clients[i] = (struct client){.call = join, .arg = &joiners[i], .transactions = 1};
        }
        require_ok(clients_run(rig, clients, JOINERS));
        bool seen[JOINERS] = {0};
        for (size_t i = 0; i < JOINERS; i++) {
            size_t place = joiners[i].count - round * JOINERS;
            require(place < JOINERS && !seen[place], "round %zu: %zu members is a wrong count",
                    round, joiners[i].count);
            seen[place] = true;
        }
    }
}

TestEveryWay(a_scan_of_a_table_misses_no_phantom)
{
    join_in_rounds(rig, rig_table(rig, "members"));
}

TestEveryWay(a_list_of_names_misses_no_phantom)
{
    join_in_rounds(rig, NULL);
}

/* Each painter writes its own stripes of the same few blocks, without reading them. */
enum { PAINTERS = 5, STRIPE_BYTES = 333, STRIPES_EACH = 12 };

struct painter {
    lastro_volume *volume;
    size_t number;
    uint8_t paint[STRIPE_BYTES];
};

static lastro_status paint(struct client *client)
{
    struct painter *painter = client->arg;
    size_t stripe = client->committed * PAINTERS + painter->number;
    memset(painter->paint, (int)stripe + 1, STRIPE_BYTES);
    client->done = true;
    return lastro_write(client->txn, painter->volume, stripe * STRIPE_BYTES, painter->paint,
                        STRIPE_BYTES);
}

TestEveryWay(writes_to_parts_of_one_block_are_all_kept)
{
    uint8_t wall[PAINTERS * STRIPES_EACH * STRIPE_BYTES];
    lastro_volume *volume = rig_volume(rig, "wall", sizeof wall);
    struct painter painters[PAINTERS];
    struct client clients[PAINTERS];
    for (size_t i = 0; i < PAINTERS; i++) {
        painters[i] = (struct painter){volume, .number = i};
        clients[i] = (struct client){paint, .arg = &painters[i], .transactions = STRIPES_EACH};
    }
    require_ok(clients_run(rig, clients, PAINTERS));

    lastro_txn *snapshot = rig_snapshot(rig);
    require_ok(await(rig, lastro_read(snapshot, volume, 0, wall, sizeof wall)));
    lastro_abort(snapshot);
    for (size_t i = 0; i < sizeof wall; i++)
        require_equal(wall[i], i / STRIPE_BYTES + 1);
}

/*
 * Users add one to a counter in a volume, while a mover keeps carrying it over to a new volume of
 * the same name and another size. A write that slipped past the drop would be lost.
 */
struct tally {
    lastro_volume *volume;
    uint64_t count;
};

static lastro_status count_up(struct client *client)
{
    struct tally *tally = client->arg;
    switch (client->step) {
    case 0:
        return lastro_volume_open_in(client->txn, "tally", 0, 0, &tally->volume);
    case 1:
        return lastro_read(client->txn, tally->volume, 0, &tally->count, sizeof tally->count);
    case 2:
        tally->count++;
        return LASTRO_OK;
    default:
        client->done = true;
        return lastro_write(client->txn, tally->volume, 0, &tally->count, sizeof tally->count);
    }
}

static lastro_status move_house(struct client *client)
{
    struct tally *tally = client->arg;
    bool by_resizing = client->committed % 2;
    switch (client->step) {
    case 2:
        return by_resizing ? lastro_volume_resize(client->txn, tally->volume, 0)
                           : lastro_volume_drop(client->txn, "tally");
    case 3:
        return by_resizing ? lastro_volume_resize(client->txn, tally->volume, MIB)
                           : lastro_volume_open_in(client->txn, "tally", LASTRO_CREATE, KIB,
                                                   &tally->volume);
    default:
        return count_up(client);
    }
}

TestEveryWay(dropping_and_resizing_lose_no_write_of_a_user)
{
    enum { USERS = 4, TRANSACTIONS = 25 };
    rig_volume(rig, "tally", KIB);
    struct tally tallies[USERS + 1];
    struct client clients[USERS + 1];
    for (size_t i = 0; i <= USERS; i++)
        clients[i] = (struct client){i < USERS ? count_up : move_house, .arg = &tallies[i],
                                     .transactions = TRANSACTIONS};
    require_ok(clients_run(rig, clients, COUNT_OF(clients)));

    uint64_t count;
    lastro_volume *volume = rig_volume(rig, "tally", 0);
    lastro_txn *snapshot = rig_snapshot(rig);
    require_ok(await(rig, lastro_read(snapshot, volume, 0, &count, sizeof count)));
    lastro_abort(snapshot);
    require_equal(count, USERS * TRANSACTIONS);
}
