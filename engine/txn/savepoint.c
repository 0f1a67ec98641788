#include "engine/txn/savepoint.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/txn/txn.h"

/* Objects are changed in place, and keep their locks, so a savepoint has copies of them instead. */
enum { FIRST_MARKED_PART = SET_OBJECTS + 1 };

struct savepoint {
    struct savepoint *earlier;
    uint64_t number;
    struct sorted_mark marks[SET_PARTS];
    size_t count;
    struct used_object objects[]; /* in their order */
};

static void pop(struct savepoints *savepoints)
{
    struct savepoint *savepoint = savepoints->latest;
    savepoints->latest = savepoint->earlier;
    free(savepoint);
}

void savepoints_clear(struct savepoints *savepoints)
{
    while (savepoints->latest)
        pop(savepoints);
}

lastro_status lastro_savepoint(lastro_txn *txn, uint64_t *savepoint)
{
    lastro_status status = txn_check_active(txn);
    if (status != LASTRO_OK)
        return status;
    if (!savepoint)
        return error_literal(LASTRO_INVALID, "the place for the savepoint is NULL");
    if ((status = txn_interrupt(txn)) != LASTRO_OK)
        return status;
    const struct sorted_node *first = txn->set.parts[SET_OBJECTS].first[0];
    size_t count = 0;
    for (const struct sorted_node *node = first; node; node = node->next[0])
        count++;
    struct savepoint *made = malloc(sizeof *made + count * sizeof *made->objects);
    if (!made)
        return error_no_memory();

    made->count = 0;
    for (const struct sorted_node *node = first; node; node = node->next[0])
        made->objects[made->count++] = *(const struct used_object *)node->payload;
    for (unsigned part = FIRST_MARKED_PART; part < SET_PARTS; part++)
        made->marks[part] = sorted_mark(&txn->set.parts[part]);
    made->earlier = txn->savepoints.latest;
    *savepoint = made->number = ++txn->txns->savepoints;
    txn->savepoints.latest = made;
    return LASTRO_OK;
}

/* Ends those that came after one, if that is live. */
static lastro_status return_to(lastro_txn *txn, uint64_t number)
{
    lastro_status status = txn_check_active(txn);
    if (status != LASTRO_OK)
        return status;
    const struct savepoint *savepoint = txn->savepoints.latest;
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

/* `saved` is NULL for an object that was first used later. */
static void restore_object(struct used_object *used, const struct used_object *saved)
{
    used->dropped = saved ? saved->dropped : used->created;
    used->resized = saved && saved->resized;
    used->size = saved && (saved->resized || saved->created) ? saved->size : used->stored_size;
}

lastro_status lastro_rollback_to(lastro_txn *txn, uint64_t savepoint)
{
    lastro_status status = return_to(txn, savepoint);
    if (status != LASTRO_OK)
        return status;
    const struct savepoint *latest = txn->savepoints.latest;
    struct write_set *set = &txn->set;
    size_t next = 0;
    for (struct sorted_node *node = set->parts[SET_OBJECTS].first[0]; node; node = node->next[0]) {
        bool saved = next < latest->count && latest->objects[next].object == node->object;
        restore_object(node->payload, saved ? &latest->objects[next++] : NULL);
    }
    for (unsigned part = FIRST_MARKED_PART; part < SET_PARTS; part++)
        sorted_roll_back(&set->parts[part], latest->marks[part]);
    sorted_clear(&set->gaps);
    return LASTRO_OK;
}

lastro_status lastro_savepoint_release(lastro_txn *txn, uint64_t savepoint)
{
    lastro_status status = return_to(txn, savepoint);
    if (status != LASTRO_OK)
        return status;
    pop(&txn->savepoints);
    for (unsigned part = FIRST_MARKED_PART; part < SET_PARTS && !txn->savepoints.latest; part++)
        sorted_forget_marks(&txn->set.parts[part]);
    return LASTRO_OK;
}
