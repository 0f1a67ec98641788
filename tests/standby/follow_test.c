/* Seeding, following and catching up, with every state judged against the primary's model. */
#include "tests/copy/shop.h"
#include "tests/engine/support/heap.h"
#include "tests/engine/support/pair.h"
#include "tests/engine/support/suite.h"

static void require_whole(struct shop *shop, struct rig *standby)
{
    shop_require_in(shop, standby, rig_info(standby).commit);
}

static void require_level(struct shop *shop, struct rig *standby)
{
    require_equal(rig_info(standby).commit, rig_info(shop->rig).commit);
    require_equal(rig_info(standby).primary_commit, rig_info(shop->rig).commit);
    require_whole(shop, standby);
    rig_check(standby);
}

static void stop_archiving(struct shop *shop)
{
    shop->rig->options.archive_path = NULL;
    shop->rig->options.flags = LASTRO_STOP_ARCHIVING;
    rig_reopen(shop->rig);
    shop_reopen(shop);
}

struct busy {
    struct shop *shop;
    struct rig *standby;
    size_t rounds;
    lastro_standby seen;
};

static lastro_status note_standby(void *arg, const lastro_standby *standby)
{
    *(lastro_standby *)arg = *standby;
    return LASTRO_OK;
}

static bool keep_busy(void *arg, bool is_idle)
{
    struct busy *busy = arg;
    require_ok(lastro_standby_list(busy->shop->rig->store, note_standby, &busy->seen));
    if (!busy->rounds) {
        rig_sweep(busy->shop->rig);
        return !is_idle || busy->seen.commit < rig_info(busy->shop->rig).commit;
    }
    busy->rounds--;
    shop_work(busy->shop, 2);
    if (busy->standby->store) {
        rig_tick(busy->standby);
        require_whole(busy->shop, busy->standby);
    }
    return true;
}

/* Gives how many copies it took. */
static uint64_t follow(struct shop *shop, struct rig *standby, size_t rounds)
{
    struct busy busy = {shop, standby, rounds, {0}};
    require_ok(
        pair_run(&(struct wire){.primary = shop->rig->store, .meanwhile = keep_busy, .arg = &busy},
                 standby));
    require_level(shop, standby);
    require_equal(busy.seen.lag_commits + busy.seen.lag_ns, 0);
    return busy.seen.copies;
}

Test(follow, is_seeded_and_read_while_the_primary_works)
{
    struct shop *shop = shop_start();
    stop_archiving(shop);
    struct rig *standby = rig_create((struct rig_options){0});
    follow(shop, standby, harness_scaled(30));
    rig_finish(standby);
    shop_end(shop);
}

Test(follow, catches_up_from_the_ring_the_archive_and_a_copy)
{
    struct shop *shop = shop_start();
    struct rig *standby = pair_seed(shop->rig);
    shop_work(shop, 60);
    require_equal(follow(shop, standby, 0), 0);

    stop_archiving(shop);
    require_ok(field_commit(&shop->fields[SHOP_ROWS], 0, 3));
    shop_note(shop);
    require_equal(follow(shop, standby, 0), 0);

    struct field old = field_copy(&shop->fields[SHOP_BLOCKS], standby);
    lastro_txn *snapshot = rig_snapshot(standby);
    shop_work(shop, 60);
    require_equal(follow(shop, standby, 0), 1);
    require_ok(field_compare(&old, snapshot));
    lastro_abort(snapshot);
    field_free(&old);

    rig_crash(standby);
    follow(shop, standby, 3);
    rig_finish(standby);
    shop_end(shop);
}

Test(follow, a_copy_sends_only_what_has_changed_and_what_is_gone)
{
    struct shop *shop = shop_start();
    stop_archiving(shop);
    rig_put(shop->rig, rig_table(shop->rig, "doomed"), "key", "value");
    struct rig *standby = rig_create((struct rig_options){0});
    struct wire seed = {.primary = shop->rig->store, .flags = LASTRO_ONCE};
    require_ok(pair_run(&seed, standby));

    lastro_txn *txn = rig_begin(shop->rig);
    require_ok(lastro_table_drop(txn, "doomed"));
    rig_commit(shop->rig, txn);
    for (size_t i = 0; i < 2 * SMALLEST_LOG_BYTES / BLOCK_BYTES; i++)
        require_ok(field_commit(&shop->fields[SHOP_ROWS], 7, 8));
    shop_note(shop);
    struct wire copy = {.primary = shop->rig->store, .flags = LASTRO_ONCE};
    require_ok(pair_run(&copy, standby));
    require(copy.bytes < seed.bytes / 50, "the copy has %" PRIu64 " bytes", copy.bytes);
    require_level(shop, standby);
    require_ok(lastro_checkpoint(shop->rig->store));
    require_equal(rig_check(standby).tables, rig_check(shop->rig).tables);
    rig_finish(standby);
    shop_end(shop);
}

/* The one that is promoted was seeded after the deletes, so its map has no trace of them. */
Test(follow, one_that_is_behind_a_promotion_gets_every_page)
{
    struct shop *shop = shop_start();
    rig_put(shop->rig, rig_table(shop->rig, "doomed"), "key", "value");
    struct rig *late = pair_seed(shop->rig);
    lastro_txn *txn = rig_begin(shop->rig);
    require_ok(lastro_table_drop(txn, "doomed"));
    require_ok(field_delete_range(&shop->fields[SHOP_BLOCKS], txn, 10, 200));
    rig_commit(shop->rig, txn);
    shop_note(shop);
    struct rig *heir = pair_seed(shop->rig);
    require_ok(lastro_promote(heir->store, 0));
    require_ok(pair_link(heir, late, 0));
    require_level(shop, late);
    require_ok(lastro_checkpoint(late->store));
    require_equal(rig_check(late).blocks, rig_check(heir).blocks);
    rig_finish(late);
    rig_finish(heir);
    shop_end(shop);
}

/* A standby that needs records and then a copy; or with `is_new`, a seed. */
static struct rig *fall_behind(struct shop *shop, bool is_new)
{
    struct rig *standby = is_new ? rig_create((struct rig_options){0}) : pair_seed(shop->rig);
    if (standby->store)
        require_ok(rig_close(standby));
    for (size_t i = 0; i < 4; i++) {
        require_ok(field_commit(&shop->fields[SHOP_ROWS], i, i + 2));
        shop_note(shop);
    }
    lastro_volume *volume = rig_volume(shop->rig, "large", MIB);
    static uint8_t block[BLOCK_BYTES - 1] = {1};
    lastro_txn *txn = rig_begin(shop->rig);
    for (uint64_t i = 0; !is_new && i < 20; i++) {
        block[sizeof block - 1] = 1; /* too much for a frame, and nothing to place */
        require_ok(lastro_write(txn, volume, i * BLOCK_BYTES, block, sizeof block));
    }
    rig_commit(shop->rig, txn);
    return standby;
}

static void require_recovery(struct shop *shop, struct rig *standby)
{
    if (standby->store)
        require_whole(shop, standby);
    rig_crash(standby);
    if (rig_open(standby) == LASTRO_OK)
        require_whole(shop, standby);
    require_ok(pair_link(shop->rig, standby, 0));
    require_level(shop, standby);
    rig_finish(standby);
}

Test(follow, a_stream_that_is_cut_or_damaged_leaves_a_whole_commit)
{
    for (int is_new = 0; is_new < 2; is_new++) {
        struct shop *shop = shop_start_small((struct rig_options){0});
        stop_archiving(shop);
        struct rig *behind = fall_behind(shop, is_new);
        struct rig *standby = rig_clone(behind, 1);
        struct wire sound = {.primary = shop->rig->store, .flags = LASTRO_ONCE};
        require_ok(pair_run(&sound, standby));
        rig_finish(standby);
        for (size_t turn = 0; turn < harness_scaled(24); turn++) {
            uint64_t *random = &shop->rig->random;
            uint64_t at = 1 + random_below(random, one_in(random, 2) ? 4 * KIB : sound.bytes);
            struct wire wire = {.primary = shop->rig->store, .flags = LASTRO_ONCE};
            *(turn % 2 ? &wire.cut_at : &wire.flip_at) = at;
            harness_context("%s at %" PRIu64, turn % 2 ? "a cut" : "a flip", at);
            standby = rig_clone(behind, turn);
            require_status(pair_run(&wire, standby), turn % 2 ? LASTRO_IO : LASTRO_CORRUPT);
            require_recovery(shop, standby);
        }
        rig_destroy(behind);
        shop_end(shop);
    }
}

Test(follow, a_power_cut_at_any_write_leaves_a_whole_commit)
{
    for (int is_new = 0; is_new < 2; is_new++) {
        struct shop *shop = shop_start_small((struct rig_options){0});
        stop_archiving(shop);
        struct rig *behind = fall_behind(shop, is_new);
        for (uint64_t cut = 0;; cut++) {
            harness_context("a cut at %" PRIu64, cut);
            struct rig *standby = rig_clone(behind, cut);
            sim_disk_cut_at(standby->disk, sim_disk_operations(standby->disk) + cut);
            lastro_status status = pair_link(shop->rig, standby, 0);
            bool had_power = sim_disk_has_power(standby->disk);
            require(status != LASTRO_OK || had_power, "a lost write went unnoticed");
            rig_crash(standby);
            /* A format that is cut short leaves what it takes force to erase. */
            if (is_new && status != LASTRO_OK && rig_open(standby) != LASTRO_OK &&
                !strstr(lastro_last_error(), "cut short; restore"))
                rig_destroy(standby);
            else
                require_recovery(shop, standby);
            if (had_power)
                break;
        }
        rig_destroy(behind);
        shop_end(shop);
    }
}

Test(follow, a_failed_allocation_leaves_a_whole_commit)
{
    struct shop *shop = shop_start_small((struct rig_options){0});
    stop_archiving(shop);
    struct rig *behind = fall_behind(shop, false);
    heap.has_failed = true;
    for (uint64_t turn = 0; heap.has_failed; turn += 1 + random_below(&shop->rig->random, 4)) {
        harness_context("allocation %" PRIu64, turn);
        struct rig *standby = rig_clone(behind, turn);
        require_ok(rig_open(standby));
        heap.has_failed = false;
        heap.until_failure = turn;
        heap.armed = true;
        lastro_status status = pair_link(shop->rig, standby, 0);
        heap.armed = false;
        require(status == LASTRO_OK || heap.has_failed, "it has failed: %s", lastro_last_error());
        require_recovery(shop, standby);
    }
    rig_destroy(behind);
    shop_end(shop);
}
