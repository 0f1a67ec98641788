/* Explicit locks on the store and its objects, beside the locks of ordinary work. */
#include "tests/engine/support/suite.h"
#include "tests/txn/support/scene.h"

enum { THRESHOLD = 8 };

static void set_up(void)
{
    scene_open(.escalation_locks = THRESHOLD);
}

TestSuite(hierarchy, .init = set_up, .fini = scene_close);

static lastro_status outcome(lastro_lock_mode held, lastro_lock_mode asked)
{
    /* Both ways: IS, IX, S, SIX, X. */
    static const char *const compatible[] = {"yyyy-", "yy---", "y-y--", "y----", "-----"};
    return compatible[held - LASTRO_LOCK_IS][asked - LASTRO_LOCK_IS] == 'y' ? LASTRO_OK
                                                                            : LASTRO_PENDING;
}

enum target { STORE, TABLE, VOLUME, NAME, TARGETS };

static lastro_status lock(lastro_txn *txn, enum target target, lastro_lock_mode mode)
{
    switch (target) {
    case STORE:
        return settled(lastro_store_lock(txn, mode));
    case TABLE:
        return settled(lastro_table_lock(txn, scene.table, mode));
    case VOLUME:
        return settled(lastro_volume_lock(txn, scene.volume, mode));
    default:
        return settled(lastro_lock(txn, &(lastro_lock_request){text("name"), mode}, 1));
    }
}

Test(hierarchy, newcomers_queue_behind_one_who_wants_the_whole)
{
    enum { NEWCOMERS = 8 };
    lastro_txn *holder = scene_begin();
    lastro_txn *whole = scene_begin();
    require_ok(scene_write(holder, ROW, 1));
    require_waits(settled(lastro_table_lock(whole, scene.table, LASTRO_LOCK_X)));
    lastro_txn *later[NEWCOMERS];
    for (unsigned i = 0; i < NEWCOMERS; i++) {
        later[i] = scene_begin();
        require_waits(scene_write(later[i], ROW + 1 + i, 1));
    }
    require_ok(scene_commit(holder));
    require_ok(settled(lastro_table_lock(whole, scene.table, LASTRO_LOCK_X)));
    require_ok(scene_commit(whole));
    for (unsigned i = 0; i < NEWCOMERS; i++) {
        require_ok(scene_write(later[i], ROW + 1 + i, 1));
        require_equal(scene_held(later[i], LASTRO_ON_OBJECT), LASTRO_LOCK_IX);
        require_ok(scene_commit(later[i]));
    }
}

Test(hierarchy, the_victim_is_not_the_one_that_has_written_much_of_a_volume)
{
    static uint8_t data[ITEMS_EACH * BLOCK_BYTES];
    memset(data, 1, sizeof data);
    lastro_txn *light = scene_begin();
    lastro_txn *heavy = scene_begin();
    for (int round = 0; round < 8; round++)
        require_ok(settled(lastro_write(heavy, scene.volume, 0, data, sizeof data)));
    require_ok(scene_write(heavy, ROW, 1));
    for (unsigned item = ROW + 1; item < ROW + 5; item++)
        require_ok(scene_write(light, item, 1));
    require_waits(scene_write(heavy, ROW + 1, 2));
    require_status(scene_write(light, ROW, 2), LASTRO_DEADLOCK);
    require_ok(scene_write(heavy, ROW + 1, 2));
}

Test(hierarchy, an_explicit_lock_shows_an_optimist_no_half_of_a_commit)
{
    lastro_txn *optimist = scene_begin(.protocol = LASTRO_OPTIMISTIC);
    require_ok(scene_read(optimist, ROW));
    lastro_txn *other = scene_begin();
    require_ok(scene_write(other, ROW, 1));
    require_ok(settled(lastro_volume_drop(other, "blocks")));
    require_ok(scene_commit(other));
    require_status(settled(lastro_volume_lock(optimist, scene.volume, LASTRO_LOCK_S)),
                   LASTRO_CONFLICT);
}

Test(hierarchy, modes_meet_as_in_the_textbook)
{
    for (enum target target = 0; target < TARGETS; target++) {
        for (lastro_lock_mode held = LASTRO_LOCK_IS; held <= LASTRO_LOCK_X; held++) {
            for (lastro_lock_mode asked = LASTRO_LOCK_IS; asked <= LASTRO_LOCK_X; asked++) {
                harness_context("target %d, held %d, asked %d", target, held, asked);
                lastro_txn *holder = scene_begin(0);
                lastro_txn *asker = scene_begin(.protocol = LASTRO_OPTIMISTIC);
                require_ok(lock(holder, target, held));
                require_status(lock(asker, target, asked), outcome(held, asked));
                require_ok(scene_commit(holder));
                require_ok(lock(asker, target, asked));
                lastro_abort(asker);
            }
        }
    }
}

/* Each kind of ordinary work, and what it comes to on the store and on its object. */
enum work { READ, WRITE, SWEEP, OPTIMISTIC_COMMIT, WORKS };
static const lastro_lock_mode store_modes[WORKS] = {LASTRO_LOCK_IS, LASTRO_LOCK_IX, LASTRO_LOCK_IX,
                                                    LASTRO_LOCK_IX};
static const lastro_lock_mode object_modes[WORKS] = {LASTRO_LOCK_IS, LASTRO_LOCK_IX, LASTRO_LOCK_X,
                                                     LASTRO_LOCK_IX};

static lastro_status do_work(lastro_txn *txn, enum work work, unsigned item)
{
    if (work == SWEEP)
        return item == ROW ? settled(lastro_delete_range(txn, scene.table, text(""), NULL))
                           : settled(lastro_volume_resize(txn, scene.volume, MIB));
    if (work == OPTIMISTIC_COMMIT)
        return scene_commit(txn);
    return work == READ ? scene_read(txn, item) : scene_write(txn, item, 1);
}

static void meet(enum target target, lastro_lock_mode mode, enum work work, unsigned item)
{
    harness_context("target %d, mode %d, work %d, item %u", target, mode, work, item);
    lastro_status expected = LASTRO_OK;
    if (target == STORE || target == (item == ROW ? TABLE : VOLUME))
        expected = outcome(mode, (target == STORE ? store_modes : object_modes)[work]);
    lastro_txn *locker = scene_begin(0);
    lastro_txn *worker = scene_begin(.protocol = work == OPTIMISTIC_COMMIT);
    require_ok(lock(locker, target, mode));
    if (work == OPTIMISTIC_COMMIT)
        require_ok(scene_write(worker, item, scene_value(worker, item) + 1));
    require_status(do_work(worker, work, item), expected);
    scene_stored(item);
    require_ok(lastro_restart(locker));
    if (expected == LASTRO_PENDING)
        require_ok(do_work(worker, work, item));
    if (work != OPTIMISTIC_COMMIT) {
        require_status(lock(locker, target, mode), expected);
        lastro_abort(worker);
    }
    lastro_abort(locker);
}

Test(hierarchy, explicit_locks_and_ordinary_work_wait_for_each_other_and_snapshots_for_neither)
{
    for (enum target target = 0; target < TARGETS; target++)
        for (lastro_lock_mode mode = LASTRO_LOCK_IS; mode <= LASTRO_LOCK_X; mode++)
            for (enum work work = 0; work < WORKS; work++)
                for (unsigned item = ROW; item < ITEMS; item += ITEMS_EACH)
                    meet(target, mode, work, item);
}

Test(hierarchy, a_lock_on_an_object_brings_its_intention_on_the_store)
{
    for (lastro_lock_mode mode = LASTRO_LOCK_IS; mode <= LASTRO_LOCK_X; mode++) {
        lastro_txn *txn = scene_begin(0);
        require_ok(lock(txn, TABLE, mode));
        require_equal(scene_held(txn, LASTRO_ON_OBJECT), mode);
        require_equal(scene_held(txn, LASTRO_ON_STORE),
                      mode == LASTRO_LOCK_IS || mode == LASTRO_LOCK_S ? LASTRO_LOCK_IS
                                                                      : LASTRO_LOCK_IX);
        lastro_abort(txn);
    }
}

Test(hierarchy, under_s_reads_take_no_locks_and_a_write_makes_it_six)
{
    lastro_txn *txn = scene_begin(0);
    require_ok(lock(txn, TABLE, LASTRO_LOCK_S));
    require_ok(scene_read(txn, ROW));
    require_equal(scene_held(txn, LASTRO_ON_KEY), LASTRO_LOCK_NONE);
    require_ok(scene_write(txn, ROW, 1));
    require_equal(scene_held(txn, LASTRO_ON_OBJECT), LASTRO_LOCK_SIX);
    require_equal(scene_held(txn, LASTRO_ON_KEY), LASTRO_LOCK_X);
    lastro_txn *reader = scene_begin(0);
    require_ok(scene_read(reader, ROW + 1));
    require_waits(scene_read(reader, ROW));
    require_waits(scene_write(scene_begin(0), ROW + 2, 1));
}

Test(hierarchy, what_is_read_after_waiting_for_a_lock_includes_the_holders_commit)
{
    for (enum target target = 0; target < TARGETS; target++) {
        lastro_txn *holder = scene_begin(0);
        lastro_txn *txn = scene_begin(.isolation = LASTRO_READ_COMMITTED);
        require_ok(lock(holder, target, LASTRO_LOCK_X));
        require_ok(scene_write(holder, BLOCK, target + 1));
        require_equal(scene_value(txn, BLOCK), target);
        require_waits(lock(txn, target, LASTRO_LOCK_S));
        require_ok(scene_commit(holder));
        require_ok(lock(txn, target, LASTRO_LOCK_S));
        require_equal(scene_value(txn, BLOCK), target + 1);
        lastro_abort(txn);
    }
}

Test(hierarchy, past_the_threshold_the_object_is_locked_whole)
{
    for (unsigned first = ROW; first < ITEMS; first += ITEMS_EACH) {
        for (enum work work = READ; work <= WRITE; work++) {
            lastro_lock_kind kind = first == ROW ? LASTRO_ON_KEY : LASTRO_ON_BLOCK;
            lastro_txn *txn = scene_begin(0);
            for (unsigned i = 0; i < 2 * THRESHOLD; i++)
                require_ok(do_work(txn, work, first + i % THRESHOLD));
            require_equal(scene_held(txn, LASTRO_ON_OBJECT), object_modes[work]);
            for (unsigned i = THRESHOLD; i < 3 * THRESHOLD; i++)
                require_ok(do_work(txn, work, first + i));
            require_equal(scene_held(txn, LASTRO_ON_OBJECT),
                          work == READ ? LASTRO_LOCK_S : LASTRO_LOCK_X);
            require(scene_locks(txn, kind).count <= THRESHOLD + 1, "it goes on locking parts");

            lastro_txn *other = scene_begin(0);
            require_status(scene_read(other, first + 30),
                           work == READ ? LASTRO_OK : LASTRO_PENDING);
            require_waits(scene_write(other, first + 30, 1));
            require_ok(scene_commit(txn));
            lastro_abort(other);
        }
    }
}

Test(hierarchy_policies, escalation_neither_waits_nor_aborts_anyone_and_is_tried_again)
{
    for (lastro_deadlock_policy policy = 0; policy <= LASTRO_NO_WAIT; policy++) {
        harness_context("policy %d", policy);
        scene_open(.policy = policy, .escalation_locks = 4);
        lastro_txn *one = scene_begin(0);
        lastro_txn *two = scene_begin(0);
        for (unsigned i = 0; i < 10; i++) {
            require_ok(scene_write(one, ROW + i, 1));
            require_ok(scene_write(two, ROW + 10 + i, 2));
        }
        require_equal(scene_held(one, LASTRO_ON_OBJECT), LASTRO_LOCK_IX);
        require_ok(scene_commit(two));
        for (unsigned i = 20; i < 25; i++)
            require_ok(scene_write(one, ROW + i, 1));
        require_equal(scene_held(one, LASTRO_ON_OBJECT), LASTRO_LOCK_X);
        require_ok(scene_commit(one));
        scene_close();
    }
}

Test(hierarchy, one_call_past_the_threshold_locks_the_volume_in_its_own_mode)
{
    static uint8_t buffer[(THRESHOLD + 1) * BLOCK_BYTES];
    lastro_txn *one = scene_begin(0);
    lastro_txn *two = scene_begin(0);
    require_ok(settled(lastro_read(one, scene.volume, 0, buffer, sizeof buffer)));
    require_ok(settled(lastro_read(two, scene.volume, 0, buffer, sizeof buffer)));
    require_equal(scene_held(one, LASTRO_ON_OBJECT), LASTRO_LOCK_S);
    require_waits(settled(lastro_discard(one, scene.volume, 0, sizeof buffer)));
    lastro_abort(two);
    require_ok(settled(lastro_discard(one, scene.volume, 0, sizeof buffer)));
    require_equal(scene_held(one, LASTRO_ON_OBJECT), LASTRO_LOCK_X);
    require_equal(scene_locks(one, LASTRO_ON_BLOCK).count, 0);
}

Test(hierarchy, escalating_in_a_scan_does_not_hide_an_earlier_phantom)
{
    for (unsigned item = ROW + 1; item < ROW + 3 * THRESHOLD; item++)
        scene_store(item, 1);
    lastro_txn *txn = scene_begin(0);
    lastro_cursor *cursor;
    require_ok(settled(lastro_cursor_open(txn, scene.table, &cursor)));
    for (unsigned i = 0; i < THRESHOLD; i++)
        require_ok(settled(lastro_cursor_next(cursor, NULL, NULL)));
    scene_store(ROW, 1);
    while (settled(lastro_cursor_next(cursor, NULL, NULL)) == LASTRO_OK)
        continue;
    require_status(scene_commit(txn), LASTRO_CONFLICT);
}

static void require_entry(const struct listed_lock *lock, const lastro_txn *txn, const char *object,
                          uint64_t item, lastro_lock_mode held, lastro_lock_mode wanted)
{
    require_equal(lock->info.txn, lastro_txn_id(txn));
    require_bytes(text(lock->object), text(object));
    require_equal(lock->info.item, item);
    require_equal(lock->info.held, held);
    require_equal(lock->info.wanted, wanted);
}

Test(hierarchy, the_list_names_holders_and_then_waiters_in_their_order)
{
    lastro_txn *late = scene_begin(0);
    lastro_txn *early = scene_begin(0);
    lastro_txn *holder = scene_begin(0);
    require_ok(scene_write(holder, BLOCK + 7, 1));
    require_ok(scene_read(holder, ROW));
    require_ok(lock(holder, NAME, LASTRO_LOCK_SIX));
    require_waits(scene_write(early, ROW, 1));
    require_waits(scene_read(late, ROW));

    uint64_t hash = lastro_lock_hash(item_key(ROW));
    struct listed_locks locks = scene_locks(NULL, LASTRO_ON_KEY);
    require_equal(locks.count, 3);
    require_entry(&locks.all[0], holder, "rows", hash, LASTRO_LOCK_S, LASTRO_LOCK_NONE);
    require_entry(&locks.all[1], early, "rows", hash, LASTRO_LOCK_NONE, LASTRO_LOCK_X);
    require_entry(&locks.all[2], late, "rows", hash, LASTRO_LOCK_NONE, LASTRO_LOCK_S);
    locks = scene_locks(NULL, LASTRO_ON_BLOCK);
    require_entry(&locks.all[0], holder, "blocks", 7, LASTRO_LOCK_X, LASTRO_LOCK_NONE);
    locks = scene_locks(NULL, LASTRO_ON_NAME);
    require_entry(&locks.all[0], holder, "", lastro_lock_hash(text("name")), LASTRO_LOCK_SIX,
                  LASTRO_LOCK_NONE);
    require_equal(scene_locks(NULL, LASTRO_ON_STORE).count, 3);
    require_equal(scene_locks(NULL, LASTRO_ON_OBJECT).count, 4);
}

Test(hierarchy, the_list_shows_an_upgrade_of_an_object_once)
{
    lastro_txn *txn = scene_begin(0);
    require_ok(scene_read(txn, ROW));
    require_ok(scene_read(scene_begin(0), ROW));
    require_waits(lock(txn, TABLE, LASTRO_LOCK_X));
    struct listed_locks locks = scene_locks(txn, LASTRO_ON_OBJECT);
    require_equal(locks.count, 1);
    require_entry(&locks.all[0], txn, "rows", 0, LASTRO_LOCK_IS, LASTRO_LOCK_X);
}
