/* Who sees the changes of an immediate transaction, before and after it turns so. */
#include "tests/engine/support/suite.h"
#include "tests/engine/support/workload.h"
#include "tests/txn/support/scene.h"

enum { BUDGET_BYTES = 16 * KIB, BLOCKS = 8 };
enum ending { COMMITS, ABORTS, CRASHES, ENDINGS };

static struct rig *rig;
static struct model committed;
static struct model changed; /* as the writer sees it */
static lastro_txn *writer;

static lastro_bytes noise(size_t bytes)
{
    return sample_noise(&rig->random, bytes);
}

static void start(lastro_mode mode, unsigned flags)
{
    rig = scene.rig = rig_start(.calls = CALLS_QUEUED, .mode = mode, .holds_sweep = true,
                                .write_set_bytes = BUDGET_BYTES);
    const struct change changes[] = {
        change_create_table("rows"),
        change_create_volume("blocks", BLOCKS * BLOCK_BYTES),
        change_create_table("dropped"),
        change_create_table("renamed"),
        change_put("rows", text("b"), text("old")),
        change_put("rows", text("d"), noise(3 * BLOCK_BYTES)),
        change_put("rows", text("f"), text("old")),
        change_put("rows", text("g"), text("old")),
        change_put("rows", text("z"), text("old")),
        change_put("dropped", text("k"), text("old")),
        change_write("blocks", 0, noise(3 * BLOCK_BYTES)),
    };
    committed = (struct model){0};
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        require_ok(workload_commit(rig, &committed, changes[i]));
    changed = model_copy(&committed);
    /* Its calls block, so each change has been applied when its call returns. */
    require_ok(lastro_begin(rig->store, LASTRO_TXN_OPTIONS(.flags = flags), &writer));
}

static void make(struct change change)
{
    workload_perform_both(rig, writer, &changed, change);
}

/* Through the list, gets, a cursor each way, and reads. The first failure or wait is returned. */
static lastro_status read_all(lastro_txn *txn, const struct model *model)
{
    lastro_status status = compare_names(rig, txn, model);
    for (size_t i = 0; status == LASTRO_OK && i < model->count; i++) {
        const struct object *object = &model->objects[i];
        struct view view;
        if ((status = compare_open(rig, txn, object, &view)) != LASTRO_OK)
            break;
        if (view.volume) {
            status = compare_range(&view, 0, object->bytes);
            continue;
        }
        for (const char *key = "abcdefgkz"; status == LASTRO_OK && *key; key++)
            status = compare_row(&view, (lastro_bytes){key, 1}, false);
        for (int forward = 0; status == LASTRO_OK && forward < 2; forward++) {
            struct walker walker = {0};
            status = settled(lastro_cursor_open(txn, view.table, &walker.cursor));
            for (size_t step = 0; status == LASTRO_OK && step <= object->count; step++)
                status = compare_step(&view, &walker, forward);
            if (walker.cursor)
                lastro_cursor_close(walker.cursor);
        }
    }
    return status;
}

static bool sees_early(lastro_txn_options options)
{
    bool is_read_only = options.flags & LASTRO_READ_ONLY;
    return options.isolation == LASTRO_READ_UNCOMMITTED &&
           (options.protocol == LASTRO_LOCKING ||
            (options.protocol == LASTRO_OPTIMISTIC && is_read_only));
}

static bool locks_reads(lastro_txn_options options)
{
    return !options.flags && options.protocol == LASTRO_LOCKING &&
           (options.isolation == LASTRO_SERIALIZABLE ||
            options.isolation == LASTRO_REPEATABLE_READ);
}

/* Every kind of reader. Those at read uncommitted find `early`; a locked read may have to wait. */
static void require_seen(const struct model *early, lastro_status of_locked_reads)
{
    for (unsigned kind = 0; kind < 2 * LEVELS * PROTOCOLS; kind++) {
        lastro_txn_options options = {.flags = kind % 2 ? LASTRO_READ_ONLY : 0,
                                      .isolation = kind / 2 % LEVELS,
                                      .protocol = kind / 2 / LEVELS};
        harness_context("%s, %s, flags %u", scene_levels[options.isolation],
                        scene_protocols[options.protocol], options.flags);
        const struct model *model = sees_early(options) ? early : &committed;
        lastro_txn *txn = scene_begin_with(options);
        require_status(read_all(txn, model), locks_reads(options) ? of_locked_reads : LASTRO_OK);
        if (options.flags && options.protocol != LASTRO_TIMESTAMP)
            require_ok(compare_snapshot(rig, txn, model));
        lastro_abort(txn);
    }
}

static void end(enum ending ending)
{
    require_ok(read_all(writer, &changed));
    if (ending == COMMITS) {
        require_ok(lastro_commit(writer));
        model_free(&committed);
        committed = model_copy(&changed);
    } else {
        if (ending == CRASHES) {
            require_ok(lastro_checkpoint(rig->store));
            sim_disk_stop(rig->disk);
        }
        lastro_abort(writer);
    }
    if (ending == CRASHES) {
        rig_crash(rig);
        require_ok(rig_open(rig));
    }
    require_ok(compare_store(rig, &committed));
    rig_sweep(rig);
    require_seen(&committed, LASTRO_OK);
    compare_and_check(rig, &committed);
    model_free(&committed);
    model_free(&changed);
    scene_close();
}

static void only_read_uncommitted_sees(lastro_mode mode, const struct change *changes, size_t count)
{
    for (enum ending ending = COMMITS; ending < ENDINGS; ending++) {
        start(mode, LASTRO_IMMEDIATE);
        for (size_t i = 0; i < count; i++) {
            make(changes[i]);
            if (ending == COMMITS)
                require_seen(&changed, LASTRO_PENDING);
        }
        end(ending);
    }
}

TestInBothModes(visibility, only_read_uncommitted_sees_rows_early)
{
    uint64_t random = harness_seed();
    const struct change changes[] = {
        change_put("rows", text("b"), text("new")),
        change_put("rows", text("a"), text("first")),
        change_put("rows", text("c"), sample_noise(&random, 20 * BLOCK_BYTES)),
        change_put("rows", text("d"), text("short")),
        change_delete("rows", text("z")),
        change_put("rows", text("b"), text("newer")),
        {CHANGE_DELETE_RANGE, LASTRO_TABLE, "rows", .key = text("c"), .end = text("g")},
    };
    only_read_uncommitted_sees(mode, changes, COUNT_OF(changes));
}

TestInBothModes(visibility, only_read_uncommitted_sees_blocks_early)
{
    uint64_t random = harness_seed();
    const struct change changes[] = {
        change_write("blocks", 0, sample_noise(&random, BLOCK_BYTES)),
        change_write("blocks", BLOCK_BYTES + 100, text("a part")),
        change_write("blocks", 6 * BLOCK_BYTES - 2, text("two holes")),
        change_discard("blocks", 2 * BLOCK_BYTES, BLOCK_BYTES),
        change_discard("blocks", 10, BLOCKS * BLOCK_BYTES - 10),
    };
    only_read_uncommitted_sees(mode, changes, COUNT_OF(changes));
}

TestInBothModes(visibility, only_read_uncommitted_sees_names_early)
{
    const struct change changes[] = {
        {CHANGE_RENAME, LASTRO_TABLE, "renamed", .new_name = "taken"},
        change_create_table("made"),
        change_put("made", text("k"), text("new")),
        change_create_volume("vast", BLOCKS * BLOCK_BYTES),
        change_write("vast", 5, text("new")),
        change_drop(LASTRO_TABLE, "dropped"),
        change_create_volume("dropped", BLOCK_BYTES),
    };
    only_read_uncommitted_sees(mode, changes, COUNT_OF(changes));
}

TestInBothModes(visibility, nobody_sees_a_resize_early)
{
    for (enum ending ending = COMMITS; ending < ENDINGS; ending++) {
        start(mode, LASTRO_IMMEDIATE);
        make((struct change){CHANGE_RESIZE, LASTRO_VOLUME, "blocks",
                             .bytes = 2 * BLOCKS * BLOCK_BYTES});
        require_seen(&committed, LASTRO_PENDING);
        end(ending);
    }
}

/* ---- The switch ---- */

/* The write after the one that passes the budget applies all before it. Gives that state. */
static struct model outgrow_the_budget(void)
{
    make(change_put("rows", text("e"), noise(BUDGET_BYTES)));
    struct model applied = model_copy(&changed);
    make(change_put("rows", text("k"), sample_unique()));
    require_equal(rig_info(rig).immediate_txns, 1);
    return applied;
}

TestInBothModes(visibility, changes_are_private_until_the_write_set_outgrows_its_budget)
{
    start(mode, 0);
    make(change_put("rows", text("b"), text("new")));
    make(change_write("blocks", 7, text("new")));
    make(change_create_table("made"));
    require_equal(rig_info(rig).immediate_txns, 0);
    require_seen(&committed, LASTRO_PENDING);
    struct model applied = outgrow_the_budget();
    require_seen(&applied, LASTRO_PENDING);
    model_free(&applied);
    end(COMMITS);
}

/* Changes the same row and block at each depth, and a name of its own. */
static void change_at_depth(size_t depth)
{
    static const char *const names[] = {"zero", "one", "two", "three"};
    make(change_put("rows", text("b"), sample_unique()));
    make(depth % 2 ? change_delete("rows", text("f")) : change_put("rows", text("f"), noise(9)));
    make(change_write("blocks", depth * 100, noise(200)));
    make(change_create_table(names[depth]));
    make(change_put(names[depth], text("k"), sample_unique()));
}

static void roll_back_across(lastro_mode mode, size_t target, enum ending ending)
{
    enum { DEPTH = 3 };
    uint64_t points[DEPTH];
    struct model saved[DEPTH];
    start(mode, 0);
    /* Two savepoints lie before the switch, and the last after it. */
    for (size_t depth = 0; depth < DEPTH; depth++) {
        change_at_depth(depth);
        require_equal(rig_info(rig).immediate_txns, 0);
        if (depth == DEPTH - 1) {
            struct model applied = outgrow_the_budget();
            model_free(&applied);
        }
        require_ok(lastro_savepoint(writer, &points[depth]));
        saved[depth] = model_copy(&changed);
    }
    /* It is kept, so it serves a second time. */
    for (int round = 0; round < 2; round++) {
        change_at_depth(DEPTH);
        struct model applied = outgrow_the_budget();
        model_free(&applied);
        require_ok(lastro_rollback_to(writer, points[target]));
        model_free(&changed);
        changed = model_copy(&saved[target]);
        require_ok(read_all(writer, &changed));
        require_ok(compare_store(rig, &committed));
    }
    for (size_t depth = 0; depth < DEPTH; depth++)
        model_free(&saved[depth]);
    end(ending);
}

TestInBothModes(visibility, a_savepoint_from_either_side_of_the_switch_gives_its_own_state)
{
    for (size_t target = 0; target < 3; target++)
        for (enum ending ending = COMMITS; ending < ENDINGS; ending++)
            roll_back_across(mode, target, ending);
}
