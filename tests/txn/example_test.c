/* Textbook cases of isolation with known answers, on rows and on blocks, under each protocol. */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

TestSuite(example, .init = scene_set_up, .fini = scene_close);

static unsigned a;
static unsigned b;

static void in_each_medium(void (*example)(lastro_txn_options), lastro_isolation level)
{
    for (lastro_protocol protocol = 0; protocol < PROTOCOLS; protocol++) {
        if (protocol == LASTRO_TIMESTAMP && level != LASTRO_SERIALIZABLE)
            continue;
        for (a = ROW; a < ITEMS; a += ITEMS_EACH) {
            harness_context("%s, %s, item %u", scene_levels[level], scene_protocols[protocol], a);
            b = a + 1;
            example((lastro_txn_options){
                .flags = LASTRO_RESTARTABLE, .isolation = level, .protocol = protocol});
        }
    }
}

/* A transaction that reads A and B, writes what it makes of them, and restarts if it must. */
struct party {
    void (*compute)(int64_t values[2], bool writes[2]);
    lastro_txn *txn;
    unsigned next;
    int64_t values[2];
    bool writes[2];
};

enum { PARTY_STEPS = 5 };

static void take_step(struct party *party)
{
    unsigned index = party->next % 2;
    lastro_status status = LASTRO_OK;
    if (party->next < 2)
        status = settled(item_read(party->txn, a + index, &party->values[index]));
    else if (party->next == PARTY_STEPS - 1)
        status = scene_commit(party->txn);
    else if (party->next < PARTY_STEPS && party->writes[index])
        status = scene_write(party->txn, a + index, party->values[index]);

    if (lastro_retryable(status)) {
        require_ok(lastro_restart(party->txn));
        party->next = 0;
    } else if (status != LASTRO_PENDING) {
        require_ok(status);
        if (++party->next == 2) {
            party->writes[0] = party->writes[1] = false;
            party->compute(party->values, party->writes);
        }
    }
}

/* They alternate, so both have read before either writes. */
static void race(lastro_txn_options options, int64_t first_a, int64_t first_b,
                 void (*one)(int64_t[2], bool[2]), void (*two)(int64_t[2], bool[2]))
{
    scene_store(a, first_a);
    scene_store(b, first_b);
    struct party parties[2] = {{.compute = one}, {.compute = two}};
    parties[0].txn = scene_begin_with(options);
    parties[1].txn = scene_begin_with(options);
    for (unsigned turn = 0; parties[0].next < PARTY_STEPS || parties[1].next < PARTY_STEPS;
         turn++) {
        require(turn < 100, "they make no progress");
        take_step(&parties[turn % 2]);
    }
}

static void move(int64_t values[2], bool writes[2], int64_t amount)
{
    values[0] -= amount;
    values[1] += amount;
    writes[0] = writes[1] = true;
}

static void move_fifty(int64_t values[2], bool writes[2])
{
    move(values, writes, 50);
}

static void move_a_tenth(int64_t values[2], bool writes[2])
{
    move(values, writes, values[0] / 10);
}

static void transfers(lastro_txn_options options)
{
    race(options, 200, 100, move_fifty, move_a_tenth);
    int64_t left = scene_stored(a);
    require(left == 135 || (left == 130 && options.protocol != LASTRO_TIMESTAMP),
            "A ends as %" PRId64, left);
    require_equal(scene_stored(b), 300 - left);
}

Test(example, two_transfers_end_as_in_some_order)
{
    in_each_medium(transfers, LASTRO_SERIALIZABLE);
    in_each_medium(transfers, LASTRO_SNAPSHOT);
    in_each_medium(transfers, LASTRO_REPEATABLE_READ);
}

static void unguarded_transfers(lastro_txn_options options)
{
    scene_store(a, 200);
    scene_store(b, 100);
    lastro_txn *fifty = scene_begin_with(options);
    lastro_txn *tenth = scene_begin_with(options);
    int64_t old_a = scene_value(fifty, a);
    int64_t old_b = scene_value(fifty, b);
    int64_t amount = scene_value(tenth, a) / 10;
    require_ok(scene_write(tenth, a, scene_value(tenth, a) - amount));
    require_ok(scene_write(tenth, b, scene_value(tenth, b) + amount));
    require_ok(scene_commit(tenth));
    require_ok(scene_write(fifty, a, old_a - 50));
    require_ok(scene_write(fifty, b, old_b + 50));
    require_ok(scene_commit(fifty));
    require_equal(scene_stored(a), 150);
    require_equal(scene_stored(b), 150);
}

/* The textbook's 150/120 needs a dirty write, which no level allows. */
Test(example, read_committed_loses_a_whole_transfer_and_never_half)
{
    in_each_medium(unguarded_transfers, LASTRO_READ_COMMITTED);
}

static void withdraw_700(int64_t values[2], bool writes[2])
{
    if (values[0] >= 700)
        move(values, writes, 700);
}

static void withdraw_500(int64_t values[2], bool writes[2])
{
    if (values[0] >= 500)
        move(values, writes, 500);
}

static void withdrawals(lastro_txn_options options)
{
    race(options, 1000, 0, withdraw_700, withdraw_500);
    int64_t paid = scene_stored(b);
    require(paid == 700 || paid == 500, "%" PRId64 " was paid out", paid);
    require_equal(scene_stored(a), 1000 - paid);
}

Test(example, one_of_two_withdrawals_succeeds)
{
    in_each_medium(withdrawals, LASTRO_SERIALIZABLE);
    in_each_medium(withdrawals, LASTRO_SNAPSHOT);
    in_each_medium(withdrawals, LASTRO_REPEATABLE_READ);
}

static void audit(lastro_txn_options options)
{
    enum { ACCOUNTS = 8 };
    for (unsigned i = 0; i < ACCOUNTS; i++)
        scene_store(a + i, 100);
    lastro_txn *reader = scene_begin(.flags = LASTRO_READ_ONLY, .isolation = options.isolation);
    int64_t sum = 0;
    for (unsigned i = 0; i < ACCOUNTS; i++) {
        sum += scene_value(reader, a + i);
        lastro_txn *txn = scene_begin_with(options);
        unsigned to = a + (i + 3) % ACCOUNTS;
        require_ok(scene_write(txn, a + i, scene_value(txn, a + i) - 7));
        require_ok(scene_write(txn, to, scene_value(txn, to) + 7));
        require_ok(scene_commit(txn));
    }
    require_equal(sum, 100 * ACCOUNTS);
    require_ok(scene_commit(reader));
}

Test(example, a_sum_beside_transfers_is_right_and_holds_none_up)
{
    in_each_medium(audit, LASTRO_SERIALIZABLE);
    in_each_medium(audit, LASTRO_SNAPSHOT);
    in_each_medium(audit, LASTRO_REPEATABLE_READ);
}

static void copy_to_a(int64_t values[2], bool writes[2])
{
    values[0] = values[1];
    writes[0] = true;
}

static void copy_to_b(int64_t values[2], bool writes[2])
{
    values[1] = values[0];
    writes[1] = true;
}

static void copy_to_both(int64_t values[2], bool writes[2])
{
    copy_to_b(values, writes);
    writes[0] = true;
}

static void salaries(lastro_txn_options options)
{
    race(options, 3000, 5000, copy_to_a, copy_to_b);
    if (options.isolation == LASTRO_SNAPSHOT) {
        require_equal(scene_stored(a), 5000);
        require_equal(scene_stored(b), 3000);
        race(options, 3000, 5000, copy_to_a, copy_to_both);
    }
    require_equal(scene_stored(a), scene_stored(b));
}

Test(example, serializable_makes_two_salaries_equal)
{
    in_each_medium(salaries, LASTRO_SERIALIZABLE);
}

Test(example, snapshot_swaps_two_salaries_unless_one_also_writes_what_it_read)
{
    in_each_medium(salaries, LASTRO_SNAPSHOT);
}

static void versions(lastro_txn_options options)
{
    scene_store(a, 1);
    lastro_txn *rolled_back = scene_begin_with(options);
    require_ok(scene_write(rolled_back, a, 2));
    lastro_abort(rolled_back);
    lastro_txn *open = scene_begin_with(options);
    require_ok(scene_write(open, a, 3));
    lastro_txn *readers[] = {scene_begin_with(options), scene_begin(.flags = LASTRO_READ_ONLY)};
    require_ok(scene_commit(open));
    scene_store(a, 4);
    for (size_t i = 0; i < 2; i++) {
        require_equal(scene_value(readers[i], a), 1);
        require_ok(scene_commit(readers[i]));
    }
}

Test(example, a_reader_sees_the_version_committed_before_it_began)
{
    in_each_medium(versions, LASTRO_SNAPSHOT);
}

static void savepoint(lastro_txn_options options)
{
    scene_store(a, 0);
    lastro_txn *txn = scene_begin_with(options);
    uint64_t point;
    require_ok(scene_write(txn, a, 1));
    require_ok(lastro_savepoint(txn, &point));
    require_ok(scene_write(txn, b, 2));
    require_ok(lastro_rollback_to(txn, point));
    require_ok(scene_commit(txn));
    require_equal(scene_stored(a), 1);
    require_equal(scene_stored(b), 0);
}

Test(example, rolling_back_to_a_savepoint_leaves_the_first_row_alone)
{
    for (lastro_isolation level = 0; level < LEVELS; level++)
        in_each_medium(savepoint, level);
}
