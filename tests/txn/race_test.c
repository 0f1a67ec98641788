/*
 * Every pair of changes, to names, sizes, ranges and items, races at each level and under each
 * protocol. A lone change is serializable at any level, so the model says what must come of it.
 */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"
#include "tests/txn/support/scene.h"

TestSuite(race, .init = scene_set_up, .fini = scene_close);

enum { MAX_CHANGES = 10, VOLUME_BYTES = 3 * BLOCK_BYTES };

struct field {
    struct change setting[4];
    struct change changes[MAX_CHANGES];
};

struct racer {
    const struct change *change;
    lastro_txn *txn; /* NULL once it has ended */
    struct progress progress;
    lastro_status status; /* of the change */
    bool has_committed;
};

static void clear_store(void)
{
    lastro_txn *txn = scene_begin(0);
    const char *name;
    lastro_kind kind;
    while (settled(lastro_list(txn, NULL, &name, &kind)) == LASTRO_OK) {
        char copy[LASTRO_MAX_NAME_BYTES + 1] = {0};
        bytes_copy(copy, text(name));
        require_ok(workload_perform(scene.rig, txn, change_drop(kind, copy)));
    }
    require_ok(scene_commit(txn));
}

static struct model prepare(const struct field *field)
{
    clear_store();
    struct model model = {0};
    lastro_txn *txn = scene_begin(0);
    for (size_t i = 0; i < COUNT_OF(field->setting); i++)
        workload_perform_both(scene.rig, txn, &model, field->setting[i]);
    require_ok(scene_commit(txn));
    return model;
}

static void make_change(struct racer *racer)
{
    if (racer->status == LASTRO_PENDING)
        racer->status = settled(change_perform(racer->txn, racer->change, &racer->progress));
}

/* True if it has ended just now. */
static bool finish(struct racer *racer)
{
    make_change(racer);
    if (!racer->txn || racer->status == LASTRO_PENDING)
        return false;
    lastro_status status = scene_commit(racer->txn);
    if (status == LASTRO_PENDING)
        return false;
    if (!lastro_retryable(status))
        require_ok(status);
    racer->has_committed = status == LASTRO_OK;
    racer->txn = NULL;
    return true;
}

/* False if the model, in this order, gives a change another status than the store did. */
static bool store_follows(const struct model *start, const struct racer *first,
                          const struct racer *second)
{
    struct model model = model_copy(start);
    bool fits = (!first->has_committed || model_apply(&model, first->change) == first->status) &&
                (!second->has_committed || model_apply(&model, second->change) == second->status);
    if (fits)
        require_ok(compare_store(scene.rig, &model));
    model_free(&model);
    return fits;
}

static void race(const struct field *field, size_t pair, const lastro_txn_options options[2])
{
    struct model start = prepare(field);
    struct racer racers[2] = {{.change = &field->changes[pair / MAX_CHANGES]},
                              {.change = &field->changes[pair % MAX_CHANGES]}};
    for (size_t i = 0; i < 2; i++) {
        racers[i].txn = scene_begin_with(options[i]);
        racers[i].status = LASTRO_PENDING;
    }
    make_change(&racers[0]);
    make_change(&racers[1]);
    size_t last = 0;
    for (size_t turn = random_below(&scene.rig->random, 2); racers[0].txn || racers[1].txn;
         turn++) {
        require(turn < 10, "they make no progress");
        if (finish(&racers[turn % 2]))
            last = turn % 2;
    }
    require(racers[0].has_committed || racers[1].has_committed, "both have lost");
    require(store_follows(&start, &racers[!last], &racers[last]) ||
                store_follows(&start, &racers[last], &racers[!last]),
            "no order explains \"%s\" and \"%s\"", lastro_strerror(racers[0].status),
            lastro_strerror(racers[1].status));
    model_free(&start);
}

/* Timestamp order has one level. */
enum { MANNERS = 2 * LEVELS + 1 };

static lastro_txn_options manner_of(uint64_t number)
{
    return (lastro_txn_options){.isolation = number % LEVELS, .protocol = number / LEVELS};
}

/* Each pair meets in each manner, and then that manner meets one drawn from the seed. */
static void race_all(const struct field *field)
{
    for (size_t round = 0; round < 2 * MANNERS * MAX_CHANGES * MAX_CHANGES; round++) {
        size_t pair = round / 2 / MANNERS;
        size_t manner = round / 2 % MANNERS;
        size_t other = round % 2 ? random_below(&scene.rig->random, MANNERS) : manner;
        harness_context("changes %zu and %zu, manners %zu and %zu", pair / MAX_CHANGES,
                        pair % MAX_CHANGES, manner, other);
        race(field, pair, (lastro_txn_options[]){manner_of(manner), manner_of(other)});
    }
}

Test(race, changes_to_tables_end_as_in_some_order)
{
    race_all(&(struct field){
        {
            change_create_table("t"),
            change_put("t", text("b"), text("old")),
            change_put("t", text("d"), text("old")),
            change_create_table("other"),
        },
        {
            change_put("t", text("b"), text("new")),
            change_put("t", text("c"), text("new")),
            change_delete("t", text("b")),
            {CHANGE_DELETE_RANGE, LASTRO_TABLE, "t", .key = text("a"), .end = text("d")},
            {CHANGE_DELETE_RANGE, LASTRO_TABLE, "t", .key = text("c")},
            change_drop(LASTRO_TABLE, "t"),
            {CHANGE_RENAME, LASTRO_TABLE, "t", .new_name = "new"},
            {CHANGE_RENAME, LASTRO_TABLE, "other", .new_name = "new"},
            change_create_table("new"),
            change_create_volume("new", 1),
        },
    });
}

Test(race, changes_to_volumes_end_as_in_some_order)
{
    uint64_t random = harness_seed();
    race_all(&(struct field){
        {
            change_create_volume("v", VOLUME_BYTES),
            change_write("v", 0, sample_noise(&random, BLOCK_BYTES)),
            change_write("v", 2 * BLOCK_BYTES - 50, sample_noise(&random, 1000)),
            change_create_table("other"),
        },
        {
            change_write("v", BLOCK_BYTES, sample_noise(&random, 2 * BLOCK_BYTES)),
            change_write("v", 2 * BLOCK_BYTES + 10, sample_noise(&random, 200)),
            change_write("v", VOLUME_BYTES, sample_noise(&random, 10)),
            change_discard("v", 100, 2 * BLOCK_BYTES),
            {CHANGE_RESIZE, LASTRO_VOLUME, "v", .bytes = 2 * BLOCK_BYTES + 100},
            {CHANGE_RESIZE, LASTRO_VOLUME, "v", .bytes = BLOCK_BYTES},
            {CHANGE_RESIZE, LASTRO_VOLUME, "v", .bytes = 2 * VOLUME_BYTES},
            change_drop(LASTRO_VOLUME, "v"),
            {CHANGE_RENAME, LASTRO_VOLUME, "v", .new_name = "new"},
            change_create_volume("new", 1),
        },
    });
}

/* A reader that goes on to write elsewhere must not commit after what it read was swept away. */
Test(race, a_sweeping_change_meets_those_that_read_what_it_covers)
{
    const struct {
        struct change change;
        unsigned item;
    } sweeps[] = {
        {{CHANGE_DELETE_RANGE, LASTRO_TABLE, "rows", .key = item_key(0), .end = item_key(9)}, ROW},
        {{CHANGE_DELETE_RANGE, LASTRO_TABLE, "rows", .key = item_key(0)}, ROW},
        {change_drop(LASTRO_TABLE, "rows"), ROW},
        {change_discard("blocks", 0, 9 * BLOCK_BYTES), BLOCK},
        {{CHANGE_RESIZE, LASTRO_VOLUME, "blocks", .bytes = 0}, BLOCK},
        {change_drop(LASTRO_VOLUME, "blocks"), BLOCK},
    };
    for (size_t round = 0; round < MANNERS * COUNT_OF(sweeps); round++) {
        harness_context("sweep %zu, manner %zu", round / MANNERS, round % MANNERS);
        lastro_txn_options options = manner_of(round % MANNERS);
        struct change change = sweeps[round / MANNERS].change;
        unsigned item = sweeps[round / MANNERS].item + 5;
        clear_store();
        scene_open_objects();
        scene_store(item, 1);

        lastro_txn *reader = scene_begin_with(options);
        lastro_txn *sweeper = scene_begin(0);
        require_ok(scene_write(reader, (item + ITEMS_EACH) % ITEMS, scene_value(reader, item)));
        bool repeats =
            options.isolation == LASTRO_SERIALIZABLE || options.isolation == LASTRO_REPEATABLE_READ;
        if (repeats && options.protocol == LASTRO_LOCKING) {
            require_waits(workload_perform(scene.rig, sweeper, change));
            lastro_abort(sweeper);
            require_ok(scene_commit(reader));
            continue;
        }
        require_ok(workload_perform(scene.rig, sweeper, change));
        require_ok(scene_commit(sweeper));
        if (options.isolation == LASTRO_SNAPSHOT)
            require_equal(scene_value(reader, item), 1);
        require_status(scene_commit(reader), repeats ? LASTRO_CONFLICT : LASTRO_OK);
    }
}
