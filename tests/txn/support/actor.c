#include "tests/txn/support/actor.h"

#include "engine/store.h"

void actor_add(struct actor *actor, enum action action, unsigned item, int64_t value)
{
    require(actor->count < ACTOR_MAX_OPS, "the program is too long");
    actor->ops[actor->count++] = (struct op){action, item, value};
}

static void rewind_program(struct actor *actor)
{
    actor->is_pending = actor->has_committed = false;
    actor->next = actor->reads = 0;
    actor->cursor = NULL;
}

void actor_begin(struct actor *actor, lastro_txn_options options)
{
    options.flags |= LASTRO_RESTARTABLE;
    options.tag = actor;
    actor->txn = scene_begin_with(options);
    actor->restarts = 0;
    rewind_program(actor);
}

void actor_restart(struct actor *actor)
{
    require_ok(lastro_restart(actor->txn));
    actor->restarts++;
    rewind_program(actor);
}

void actor_abort(struct actor *actor)
{
    lastro_abort(actor->txn);
    actor->txn = NULL;
    actor->is_pending = false;
}

static lastro_status scan_rows(struct actor *actor, unsigned first, int64_t *sum)
{
    lastro_status status = LASTRO_OK;
    if (!actor->cursor) {
        status = lastro_cursor_open(actor->txn, scene.table, &actor->cursor);
        actor->has_sought = false;
        *sum = 0;
    }
    while (status == LASTRO_OK) {
        lastro_bytes key;
        lastro_bytes value;
        status = actor->has_sought
                     ? lastro_cursor_next(actor->cursor, &key, &value)
                     : lastro_cursor_seek(actor->cursor, item_key(first), &key, &value);
        if (status == LASTRO_NOT_FOUND ||
            (status == LASTRO_OK && bytes_compare(key, item_key(first + SCAN_ITEMS)) >= 0)) {
            lastro_cursor_close(actor->cursor);
            actor->cursor = NULL;
            return LASTRO_OK;
        }
        if (status == LASTRO_OK) {
            int64_t number;
            memcpy(&number, value.data, sizeof number);
            *sum += number;
            actor->has_sought = true;
        }
    }
    return status;
}

static lastro_status scan_blocks(struct actor *actor, unsigned first, int64_t *sum)
{
    lastro_status status = lastro_read(actor->txn, scene.volume, item_offset(first), actor->blocks,
                                       sizeof actor->blocks);
    *sum = 0;
    for (size_t i = 0; status == LASTRO_OK && i < SCAN_ITEMS; i++)
        *sum += actor->blocks[i][0];
    return status;
}

static int64_t value_to_write(const struct op *op, const int64_t *seen, size_t reads)
{
    if (op->action == DO_WRITE)
        return op->value;
    uint64_t digest = (uint64_t)op->value;
    for (size_t i = 0; i < reads; i++)
        digest = random_mix(digest + (uint64_t)seen[i]);
    return (int64_t)(digest % 1000000000 + 1);
}

static lastro_status perform(struct actor *actor, const struct op *op)
{
    int64_t *result = &actor->seen[actor->reads];
    switch (op->action) {
    case DO_READ:
        return item_read(actor->txn, op->item, result);
    case DO_SCAN:
        return (op->item >= BLOCK ? scan_blocks : scan_rows)(actor, op->item, result);
    case DO_COMMIT:
        return lastro_commit_numbered(actor->txn, &actor->number);
    case DO_ABORT:
        lastro_abort(actor->txn);
        return LASTRO_OK;
    default:
        return item_write(actor->txn, op->item, value_to_write(op, actor->seen, actor->reads));
    }
}

lastro_status actor_step(struct actor *actor)
{
    const struct op *op = &actor->ops[actor->next];
    lastro_status status = perform(actor, op);
    actor->is_pending = status == LASTRO_PENDING;
    if (actor->is_pending || lastro_retryable(status))
        return status;
    require_ok(status);
    actor->next++;
    actor->reads += op->action == DO_READ || op->action == DO_SCAN;
    actor->has_committed = op->action == DO_COMMIT;
    if (op->action == DO_COMMIT || op->action == DO_ABORT)
        actor->txn = NULL;
    return status;
}

void actors_settle(void)
{
    for (bool busy = true; busy;) {
        void *tags[16];
        size_t count;
        require_ok(lastro_queue_wait(scene.rig->queue, tags, COUNT_OF(tags), 0, &count));
        for (size_t i = 0; i < count; i++) {
            struct actor *actor = tags[i];
            require(actor && actor->is_pending, "a tag has come for no pending call");
            actor->is_pending = false;
        }
        busy = count > 0;
        for (enum store_job job = 0; job < STORE_JOB_COUNT; job++)
            busy |= store_step(scene.rig->store, job);
    }
}

void actor_replay(const struct actor *actor, int64_t items[ITEMS])
{
    size_t reads = 0;
    for (const struct op *op = actor->ops; op < actor->ops + actor->count; op++) {
        if (op->action == DO_WRITE || op->action == DO_MIX) {
            items[op->item] = value_to_write(op, actor->seen, reads);
        } else if (op->action == DO_READ || op->action == DO_SCAN) {
            int64_t sum = 0;
            for (unsigned i = 0; i < (op->action == DO_SCAN ? SCAN_ITEMS : 1); i++)
                sum += items[op->item + i];
            require_equal(actor->seen[reads++], sum);
        }
    }
}

void actors_require_stored(const int64_t items[ITEMS])
{
    for (unsigned item = 0; item < ITEMS; item++)
        require_equal(scene_stored(item), items[item]);
}
