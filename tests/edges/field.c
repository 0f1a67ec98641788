#include "tests/edges/field.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { MARK_SPACING_BYTES = 500, SMALL_TXN_BYTES = 48 * KIB };

void field_reopen(struct field *field)
{
    if (field->kind == LASTRO_TABLE)
        field->table = rig_table(field->rig, field->name);
    else
        field->volume = rig_volume(field->rig, field->name, field->count * field->item_bytes);
}

struct field field_open(struct rig *rig, lastro_kind kind, const char *name, size_t count,
                        size_t item_bytes)
{
    struct field field = {rig,
                          kind,
                          name,
                          count,
                          item_bytes,
                          .stamps = harness_allocate(count, sizeof *field.stamps),
                          .rooms = harness_allocate(2, item_bytes)};
    field_reopen(&field);
    return field;
}

struct field field_copy(const struct field *field, struct rig *rig)
{
    struct field copy = field_open(rig, field->kind, field->name, field->count, field->item_bytes);
    memcpy(copy.stamps, field->stamps, field->count * sizeof *field->stamps);
    return copy;
}

void field_free(struct field *field)
{
    free(field->stamps);
    free(field->rooms);
}

lastro_bytes field_key(uint64_t *room, size_t item)
{
    *room = htobe64(item);
    return (lastro_bytes){room, sizeof *room};
}

/* No two stamps are alike, and marks tell each piece of an item from every other. */
static lastro_bytes spell(const struct field *field, uint32_t stamp, uint8_t *to)
{
    memset(to, stamp ? 1 + (int)(stamp % UINT8_MAX) : 0, field->item_bytes);
    for (size_t at = 0; stamp && at + sizeof(uint64_t) <= field->item_bytes;
         at += MARK_SPACING_BYTES)
        store_u64(to + at, (uint64_t)stamp << 32 | at);
    return (lastro_bytes){to, field->item_bytes};
}

static uint32_t new_stamp(void)
{
    static _Atomic uint32_t last;
    return ++last;
}

void field_stamp(struct field *field, size_t item, uint8_t *to)
{
    spell(field, field->stamps[item] = new_stamp(), to);
}

/* ---- Changing ---- */

lastro_status field_put(struct field *field, lastro_txn *txn, size_t item)
{
    uint64_t room;
    uint32_t stamp = new_stamp();
    lastro_bytes data = spell(field, stamp, field->rooms);
    lastro_status status =
        await(field->rig, field->table ? lastro_put(txn, field->table, field_key(&room, item), data)
                                       : lastro_write(txn, field->volume, item * data.size,
                                                      data.data, data.size));
    if (status == LASTRO_OK)
        field->stamps[item] = stamp;
    return status;
}

static lastro_status forget(struct field *field, size_t first, size_t end, lastro_status status)
{
    if (status == LASTRO_OK)
        memset(field->stamps + first, 0, (end - first) * sizeof *field->stamps);
    return status;
}

lastro_status field_delete(struct field *field, lastro_txn *txn, size_t item)
{
    uint64_t room;
    if (!field->table)
        return field_delete_range(field, txn, item, item + 1);
    return forget(field, item, item + 1,
                  await(field->rig, lastro_delete(txn, field->table, field_key(&room, item))));
}

lastro_status field_delete_range(struct field *field, lastro_txn *txn, size_t first, size_t end)
{
    uint64_t rooms[2];
    lastro_bytes from = field_key(&rooms[0], first);
    lastro_bytes to = field_key(&rooms[1], end);
    return forget(field, first, end,
                  await(field->rig,
                        field->table ? lastro_delete_range(txn, field->table, from, &to)
                                     : lastro_discard(txn, field->volume, first * field->item_bytes,
                                                      (end - first) * field->item_bytes)));
}

lastro_status field_drop(struct field *field, lastro_txn *txn)
{
    return forget(field, 0, field->count,
                  await(field->rig,
                        (field->table ? lastro_table_drop : lastro_volume_drop)(txn, field->name)));
}

lastro_status field_commit(struct field *field, size_t first, size_t end)
{
    size_t bytes = (end - first) * sizeof *field->stamps;
    uint32_t *before = memcpy(harness_allocate(1, bytes), field->stamps + first, bytes);
    lastro_txn *txn = rig_begin(field->rig);
    lastro_status status = LASTRO_OK;
    for (size_t item = first; status == LASTRO_OK && item < end; item++)
        status = field_put(field, txn, item);
    if (status == LASTRO_OK)
        status = await(field->rig, lastro_commit(txn));
    else
        lastro_abort(txn);
    if (status != LASTRO_OK)
        memcpy(field->stamps + first, before, bytes);
    free(before);
    return status;
}

void field_fill(struct field *field, size_t first, size_t end)
{
    size_t step = max_u64(1, SMALL_TXN_BYTES / field->item_bytes);
    for (; first < end; first += step) {
        require_ok(field_commit(field, first, min_u64(end, first + step)));
        rig_tick(field->rig);
    }
}

/* ---- Comparing ---- */

lastro_bytes field_expected(const struct field *field, size_t item)
{
    if (field->table && !field->stamps[item])
        return (lastro_bytes){0};
    return spell(field, field->stamps[item], field->rooms);
}

lastro_status field_compare_item(const struct field *field, lastro_txn *txn, size_t item)
{
    uint64_t room;
    uint8_t *to = field->rooms + field->item_bytes;
    lastro_bytes found = {to, field->item_bytes};
    lastro_status status =
        await(field->rig, field->table
                              ? lastro_get(txn, field->table, field_key(&room, item), &found)
                              : lastro_read(txn, field->volume, item * found.size, to, found.size));
    if (status == LASTRO_NOT_FOUND) {
        require(field->table && !field->stamps[item], "item %zu is missing", item);
        return LASTRO_OK;
    }
    if (status == LASTRO_OK)
        require_bytes(found, field_expected(field, item));
    return status;
}

static lastro_status compare_rows(const struct field *field, lastro_cursor *cursor)
{
    for (size_t item = 0;; item++) {
        uint64_t room;
        lastro_bytes key;
        lastro_bytes value;
        lastro_status status = await(field->rig, lastro_cursor_next(cursor, &key, &value));
        while (item < field->count && !field->stamps[item])
            item++;
        if (status == LASTRO_NOT_FOUND)
            require(item == field->count, "the scan ends before item %zu", item);
        if (status != LASTRO_OK)
            return status == LASTRO_NOT_FOUND ? LASTRO_OK : status;
        require(item < field->count, "the scan goes on past the last item");
        require_bytes(key, field_key(&room, item));
        require_bytes(value, field_expected(field, item));
    }
}

lastro_status field_compare(const struct field *field, lastro_txn *txn)
{
    lastro_cursor *cursor;
    lastro_status status = LASTRO_OK;
    if (!field->table) {
        for (size_t item = 0; status == LASTRO_OK && item < field->count; item++)
            status = field_compare_item(field, txn, item);
        return status;
    }
    if ((status = await(field->rig, lastro_cursor_open(txn, field->table, &cursor))) != LASTRO_OK)
        return status;
    status = compare_rows(field, cursor);
    lastro_cursor_close(cursor);
    return status;
}

void field_require(const struct field *field)
{
    lastro_txn *txn = rig_snapshot(field->rig);
    require_ok(field_compare(field, txn));
    lastro_abort(txn);
}

void field_crash(struct field *field)
{
    rig_crash(field->rig);
    require_ok(rig_open(field->rig));
    field_reopen(field);
    field_require(field);
}

void field_finish(struct field *field)
{
    field_require(field);
    field_free(field);
    rig_finish(field->rig);
}
