#include "tests/torture/history/attempt.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/torture/history/heap.h"

_Static_assert(PLAN_MAX_CELLS *ITEMS_CELL_BYTES >= ITEMS_MAX_VALUE_BYTES, "a row fits the buffer");

static void append(struct stamps *stamps, struct stamp stamp)
{
    stamps->all = heap_reserve(stamps->all, &stamps->capacity, stamps->count + 1, sizeof stamp);
    stamps->all[stamps->count++] = stamp;
}

static const struct stamp *last_of(const struct stamps *stamps, uint32_t item)
{
    for (size_t i = stamps->count; i > 0; i--)
        if (stamps->all[i - 1].item == item)
            return &stamps->all[i - 1];
    return NULL;
}

static lastro_status complain(struct attempt *attempt, const char *what, uint32_t item)
{
    snprintf(attempt->wrong, sizeof attempt->wrong, "%s %s", what, items_name(item).text);
    return LASTRO_CORRUPT;
}

/* `value` is NULL for a missing row. A read still counts after a rollback to before it. */
static lastro_status note_read(struct attempt *attempt, uint32_t item, const lastro_bytes *value)
{
    struct stamp stamp = {.item = item};
    if (value && !items_read(item, *value, &stamp))
        return complain(attempt, "read a value that nobody wrote to", item);
    const struct stamp *own = last_of(&attempt->writes, item);
    if (own && memcmp(own, &stamp, sizeof stamp) != 0)
        return complain(attempt, "did not see its own write of", item);
    if (!own && stamp.txn == attempt->stamp.txn)
        return complain(attempt, "saw a write of its own that was undone, in", item);
    const struct stamp *known = own ? own : last_of(&attempt->reads, item);
    if (!known || memcmp(known, &stamp, sizeof stamp) != 0)
        append(&attempt->reads, stamp);
    return LASTRO_OK;
}

static struct stamp stamp_for(const struct attempt *attempt, uint32_t item, bool erases)
{
    struct stamp stamp = erases ? (struct stamp){0} : attempt->stamp;
    stamp.item = item;
    return stamp;
}

static lastro_status note_writes(struct attempt *attempt, lastro_status status, uint32_t first,
                                 unsigned count, bool erases)
{
    for (unsigned i = 0; i < count && status == LASTRO_OK; i++)
        append(&attempt->writes, stamp_for(attempt, first + i, erases));
    return status;
}

static lastro_bytes key_of(struct attempt *attempt, unsigned slot, unsigned key)
{
    attempt->key_bytes[slot] = (uint8_t)key;
    return (lastro_bytes){&attempt->key_bytes[slot], 1};
}

static lastro_status act_on_row(struct attempt *attempt, const struct action *action)
{
    lastro_txn *txn = attempt->txn;
    lastro_table *table = attempt->objects->tables[action->table];
    uint32_t item = items_row(action->table, action->first);
    lastro_bytes key = key_of(attempt, 0, action->first);
    lastro_bytes value = {attempt->buffer, 0};
    lastro_status status;
    switch (action->kind) {
    case ACTION_PUT:
        value.size = items_spell(stamp_for(attempt, item, false), attempt->buffer);
        return note_writes(attempt, lastro_put(txn, table, key, value), item, 1, false);
    case ACTION_DELETE:
        return note_writes(attempt, lastro_delete(txn, table, key), item, 1, true);
    case ACTION_DELETE_RANGE:
        attempt->range_end = key_of(attempt, 1, action->first + action->count);
        status = lastro_delete_range(
            txn, table, key,
            action->first + action->count < attempt->objects->keys ? &attempt->range_end : NULL);
        return note_writes(attempt, status, item, action->count, true);
    default:
        status = action->kind == ACTION_GET ? lastro_get(txn, table, key, &value)
                                            : lastro_get_for_update(txn, table, key, &value);
        if (status != LASTRO_OK && status != LASTRO_NOT_FOUND)
            return status;
        return note_read(attempt, item, status == LASTRO_OK ? &value : NULL);
    }
}

static lastro_status act_on_cells(struct attempt *attempt, const struct action *action)
{
    lastro_volume *volume = attempt->objects->volume;
    uint32_t item = ITEMS_FIRST_CELL + action->first;
    uint64_t offset = (uint64_t)action->first * ITEMS_CELL_BYTES;
    size_t bytes = (size_t)action->count * ITEMS_CELL_BYTES;
    lastro_status status;
    if (action->kind == ACTION_DISCARD) {
        status = lastro_discard(attempt->txn, volume, offset, bytes);
        return note_writes(attempt, status, item, action->count, true);
    }
    if (action->kind == ACTION_WRITE) {
        for (size_t i = 0; i < action->count; i++)
            items_spell(stamp_for(attempt, item + i, false),
                        attempt->buffer + i * ITEMS_CELL_BYTES);
        status = lastro_write(attempt->txn, volume, offset, attempt->buffer, bytes);
        return note_writes(attempt, status, item, action->count, false);
    }
    status = lastro_read(attempt->txn, volume, offset, attempt->buffer, bytes);
    for (size_t i = 0; i < action->count && status == LASTRO_OK; i++)
        status =
            note_read(attempt, item + i,
                      &(lastro_bytes){attempt->buffer + i * ITEMS_CELL_BYTES, ITEMS_CELL_BYTES});
    return status;
}

/* Every key that a cursor passes over is read, as missing. `key` is NULL past the end. */
static lastro_status note_move(struct attempt *attempt, unsigned table, int from, int direction,
                               const lastro_bytes *key, const lastro_bytes *value)
{
    int keys = (int)attempt->objects->keys;
    int to = direction > 0 ? keys : -1;
    if (key) {
        to = key->size == 1 ? *(const uint8_t *)key->data : keys;
        if (to >= keys || (to - from) * direction <= 0)
            return complain(attempt, "got a key out of order from a cursor near",
                            items_row(table, (unsigned)(from + direction) % ITEMS_MAX_KEYS));
    }
    attempt->cursor_key = to;
    lastro_status status = LASTRO_OK;
    for (int at = from + direction; at != to && status == LASTRO_OK; at += direction)
        status = note_read(attempt, items_row(table, at), NULL);
    return key && status == LASTRO_OK ? note_read(attempt, items_row(table, to), value) : status;
}

/* One step of a cursor, which stays open while there are more to take. */
static lastro_status scan(struct attempt *attempt, const struct action *action)
{
    bool backward = action->kind == ACTION_SCAN_BACK || action->kind == ACTION_SCAN_LAST;
    lastro_status status;
    if (!attempt->cursor) {
        status = lastro_cursor_open(attempt->txn, attempt->objects->tables[action->table],
                                    &attempt->cursor);
        if (status != LASTRO_OK)
            return status;
        attempt->cursor_steps = 0;
        attempt->cursor_key = backward ? (int)attempt->objects->keys : -1;
    }
    bool seeks = action->kind <= ACTION_SCAN_BACK && attempt->cursor_steps == 0;
    int direction = backward && !seeks ? -1 : 1;
    lastro_bytes key;
    lastro_bytes value;
    if (seeks)
        status =
            lastro_cursor_seek(attempt->cursor, key_of(attempt, 0, action->first), &key, &value);
    else if (backward)
        status = lastro_cursor_prev(attempt->cursor, &key, &value);
    else
        status = lastro_cursor_next(attempt->cursor, &key, &value);
    if (status != LASTRO_OK && status != LASTRO_NOT_FOUND)
        return status;
    bool found = status == LASTRO_OK;
    status = note_move(attempt, action->table, seeks ? (int)action->first - 1 : attempt->cursor_key,
                       direction, found ? &key : NULL, &value);
    if (++attempt->cursor_steps == action->count || (!found && !(seeks && backward))) {
        lastro_cursor_close(attempt->cursor);
        attempt->cursor = NULL;
    }
    return status;
}

static lastro_status act_on_savepoint(struct attempt *attempt, const struct action *action)
{
    if (action->kind == ACTION_SAVEPOINT) {
        unsigned added = attempt->savepoint_count++;
        attempt->savepoints[added].writes = attempt->writes.count;
        return lastro_savepoint(attempt->txn, &attempt->savepoints[added].id);
    }
    if (!attempt->savepoint_count)
        return LASTRO_OK;
    unsigned chosen = action->first % attempt->savepoint_count;
    attempt->savepoint_count = chosen + (action->kind == ACTION_ROLL_BACK);
    if (action->kind == ACTION_RELEASE)
        return lastro_savepoint_release(attempt->txn, attempt->savepoints[chosen].id);
    attempt->writes.count = attempt->savepoints[chosen].writes;
    return lastro_rollback_to(attempt->txn, attempt->savepoints[chosen].id);
}

static lastro_status act(struct attempt *attempt, const struct action *action)
{
    switch (action->kind) {
    case ACTION_SCAN:
    case ACTION_SCAN_BACK:
    case ACTION_SCAN_FIRST:
    case ACTION_SCAN_LAST:
        return scan(attempt, action);
    case ACTION_READ:
    case ACTION_WRITE:
    case ACTION_DISCARD:
        return act_on_cells(attempt, action);
    case ACTION_SAVEPOINT:
    case ACTION_ROLL_BACK:
    case ACTION_RELEASE:
        return act_on_savepoint(attempt, action);
    default:
        return act_on_row(attempt, action);
    }
}

void attempt_start(struct attempt *attempt, lastro_txn *txn, uint32_t index, uint32_t restarts)
{
    attempt->txn = txn;
    attempt->stamp = (struct stamp){.txn = index, .attempt = restarts % RECORD_ATTEMPTS};
    attempt->reads.count = 0;
    attempt->writes.count = 0;
    attempt->savepoint_count = 0;
    attempt->cursor = NULL;
}

bool attempt_is_done(const struct attempt *attempt)
{
    return attempt->stamp.step == attempt->plan->count;
}

lastro_status attempt_step(struct attempt *attempt)
{
    lastro_status status = act(attempt, &attempt->plan->actions[attempt->stamp.step]);
    if (status == LASTRO_OK && !attempt->cursor)
        attempt->stamp.step++;
    return status;
}

void attempt_record(const struct attempt *attempt, struct stamp *room, struct record *record)
{
    record->stamps = room;
    record->reads = (uint32_t)attempt->reads.count;
    for (size_t i = 0; i < attempt->reads.count; i++)
        *room++ = attempt->reads.all[i];
    for (size_t i = 0; i < attempt->writes.count; i++) {
        const struct stamp *write = &attempt->writes.all[i];
        if (last_of(&attempt->writes, write->item) == write)
            room[record->writes++] = *write;
    }
}

void attempt_destroy(struct attempt *attempt)
{
    free(attempt->reads.all);
    free(attempt->writes.all);
}
