#include "engine/txn/savepoint.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/txn/txn.h"

/* Objects are changed in place, and keep their locks, so a savepoint has copies of them instead. */
enum { FIRST_MARKED_PART = SET_OBJECTS + 1 };

struct savepoint {
    struct savepoint *earlier;
    uint64_t number;
    uint64_t step;
    bool is_marked;
    struct sorted_mark marks[SET_PARTS];
    size_t count;
    struct used_object objects[]; /* in their order */
};

static void pop(struct savepoints *savepoints)
{
    struct savepoint *savepoint = savepoints->latest;
    savepoints->latest = savepoint->earlier;
    savepoints->waiting -= savepoints->waiting > 0;
    savepoints->marked -= savepoint->is_marked;
    free(savepoint);
    if (savepoints->is_frozen && !savepoints->marked) {
        write_set_clear(&savepoints->frozen);
        savepoints->is_frozen = false;
    }
}

void savepoints_clear(struct savepoints *savepoints)
{
    while (savepoints->latest)
        pop(savepoints);
}

static struct savepoint *copy_objects(const struct write_set *set)
{
    const struct sorted *objects = &set->parts[SET_OBJECTS];
    struct savepoint *made = malloc(sizeof *made + objects->count * sizeof *made->objects);
    if (!made)
        return NULL;
    made->count = 0;
    for (const struct sorted_node *node = objects->first[0]; node; node = node->next[0])
        made->objects[made->count++] = *(const struct used_object *)node->payload;
    return made;
}

lastro_status savepoints_push(lastro_txn *txn)
{
    struct savepoints *savepoints = &txn->savepoints;
    const struct immediate *immediate = &txn->immediate;
    struct savepoint *made = copy_objects(&txn->set);
    if (!made)
        return error_no_memory();
    made->is_marked = !savepoints->is_frozen && !savepoints->waiting && !immediate->spilling;
    for (unsigned part = FIRST_MARKED_PART; made->is_marked && part < SET_PARTS; part++)
        made->marks[part] = sorted_mark(&txn->set.parts[part]);
    savepoints->marked += made->is_marked;
    savepoints->waiting += !made->is_marked && (savepoints->waiting || immediate->spilling ||
                                                write_set_bytes(&txn->set));
    made->step = immediate->wanted_steps;
    made->number = ++txn->txns->savepoints;
    made->earlier = savepoints->latest;
    savepoints->latest = made;
    if (!made->earlier)
        savepoints->first_step = made->step;
    return LASTRO_OK;
}

void savepoints_end_spill(lastro_txn *txn)
{
    struct savepoints *savepoints = &txn->savepoints;
    for (struct savepoint *savepoint = savepoints->latest; savepoint && savepoints->waiting > 0;
         savepoint = savepoint->earlier, savepoints->waiting--) {
        savepoint->step = txn->immediate.wanted_steps;
        if (!savepoint->earlier)
            savepoints->first_step = savepoint->step;
    }
    if (savepoints->marked && !savepoints->is_frozen) {
        write_set_swap_changes(&txn->set, &savepoints->frozen);
        savepoints->is_frozen = true;
    }
    write_set_clear_changes(&txn->set);
}

/* `saved` is NULL for an object that was first used later. */
static void restore_object(struct used_object *used, const struct used_object *saved)
{
    used->dropped = saved ? saved->dropped : used->created;
    used->resized = saved && saved->resized;
    used->size = saved && (saved->resized || saved->created) ? saved->size : used->stored_size;
}

void savepoints_roll_back(lastro_txn *txn)
{
    struct savepoints *savepoints = &txn->savepoints;
    const struct savepoint *latest = savepoints->latest;
    struct write_set *set = &txn->set;
    /* No write has come since, or it would have spilled first. */
    if (savepoints->waiting)
        return;
    immediate_interrupt(txn);
    txn->immediate.wanted_steps = latest->step;

    size_t next = 0;
    for (struct sorted_node *node = set->parts[SET_OBJECTS].first[0]; node; node = node->next[0]) {
        bool saved = next < latest->count && latest->objects[next].object == node->object;
        restore_object(node->payload, saved ? &latest->objects[next++] : NULL);
    }
    if (!latest->is_marked || savepoints->is_frozen)
        write_set_clear_changes(set);
    if (!latest->is_marked)
        return;
    if (savepoints->is_frozen)
        write_set_swap_changes(set, &savepoints->frozen);
    savepoints->is_frozen = false;
    for (unsigned part = FIRST_MARKED_PART; part < SET_PARTS; part++)
        sorted_roll_back(&set->parts[part], latest->marks[part]);
    sorted_clear(&set->gaps);
}

void savepoints_release(lastro_txn *txn)
{
    pop(&txn->savepoints);
    for (unsigned part = FIRST_MARKED_PART; part < SET_PARTS && !txn->savepoints.marked; part++)
        sorted_forget_marks(&txn->set.parts[part]);
}

/* ---- The calls ---- */

lastro_status lastro_savepoint(lastro_txn *txn, uint64_t *savepoint)
{
    lastro_status status = txn_check_active(txn);
    if (status != LASTRO_OK)
        return status;
    if (!savepoint)
        return error_literal(LASTRO_INVALID, "the place for the savepoint is NULL");
    if ((status = txn_interrupt(txn)) == LASTRO_OK && (status = savepoints_push(txn)) == LASTRO_OK)
        *savepoint = txn->savepoints.latest->number;
    return status;
}

/* Ends those that came after one, if that is live. */
static lastro_status return_to(lastro_txn *txn, uint64_t number)
{
    lastro_status status = txn_check_active(txn);
    if (status != LASTRO_OK)
        return status;
    const struct savepoint *savepoint = txn->savepoints.latest;
    if (txn->long_write.has_begun)
        savepoint = savepoint->earlier;
    while (savepoint && savepoint->number > number)
        savepoint = savepoint->earlier;
    if (!savepoint || savepoint->number != number)
        return error_set(LASTRO_INVALID, "the transaction has no savepoint %" PRIu64 " now",
                         number);
    if ((status = txn_interrupt(txn)) != LASTRO_OK)
        return status;
    while (txn->savepoints.latest != savepoint)
        pop(&txn->savepoints);
    return LASTRO_OK;
}

lastro_status lastro_rollback_to(lastro_txn *txn, uint64_t savepoint)
{
    lastro_status status = return_to(txn, savepoint);
    if (status == LASTRO_OK)
        savepoints_roll_back(txn);
    return status;
}

lastro_status lastro_savepoint_release(lastro_txn *txn, uint64_t savepoint)
{
    lastro_status status = return_to(txn, savepoint);
    if (status == LASTRO_OK)
        savepoints_release(txn);
    return status;
}
