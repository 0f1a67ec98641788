#include "engine/txn/rows.h"

#include "engine/table/table.h"
#include "engine/txn/locking.h"

static lastro_status check_bytes(lastro_bytes bytes, uint64_t limit, const char *what)
{
    if (bytes.size > limit)
        return error_set(LASTRO_TOO_LARGE, "a %s of %zu bytes is too large; the limit is %llu",
                         what, bytes.size, (unsigned long long)limit);
    if (bytes.size && !bytes.data)
        return error_set(LASTRO_INVALID, "the %s has a size, but its data is NULL", what);
    return LASTRO_OK;
}

lastro_status rows_check_key(lastro_bytes key)
{
    return check_bytes(key, LASTRO_MAX_KEY_BYTES, "key");
}

static lastro_status check_call(const lastro_txn *txn, const lastro_table *table, lastro_bytes key,
                                enum use use)
{
    lastro_status status = txn_check(txn, rows_handle(table), LASTRO_TABLE);
    if (status == LASTRO_OK)
        status = rows_check_key(key);
    return status == LASTRO_OK && use != USE_READ ? txn_check_writable(txn) : status;
}

static lastro_status claim_row(lastro_txn *txn, const lastro_table *table, lastro_bytes key)
{
    struct used_object *used;
    lastro_status status = claim_object(txn, &table->handle, USE_WRITE, &used);
    return status == LASTRO_OK ? claim_key(txn, used, key, USE_WRITE) : status;
}

static lastro_status no_such_key(void)
{
    return error_literal(LASTRO_NOT_FOUND, "no such key");
}

static lastro_status copy_part(const struct sighting *row, struct buffer *buffer, struct part *part)
{
    uint64_t offset = min_u64(part->offset, row->bytes);
    part->value_bytes = row->bytes;
    return table_copy(row->access, row->object, &row->cell, offset,
                      min_u64(part->most_bytes, row->bytes - offset), buffer, &part->bytes);
}

static lastro_status get_own(const struct own_row *own, struct buffer *buffer, struct part *part)
{
    struct sighting row = {.cell.value = {own->value, own->size}, .bytes = own->size};
    return own->deleted ? no_such_key() : copy_part(&row, buffer, part);
}

lastro_status rows_get(lastro_txn *txn, const lastro_table *table, lastro_bytes key, enum use use,
                       struct buffer *buffer, struct part *part)
{
    uint64_t object = table->handle.entry.object;
    lastro_status status;
    if (!txn->read_only) {
        struct used_object *used;
        if ((status = claim_object(txn, &table->handle, use, &used)) != LASTRO_OK)
            return status;
        const struct sorted_node *own = sorted_find(&txn->set.parts[SET_ROWS], object, key);
        if (own)
            return get_own(own->payload, buffer, part);
        if (ranges_find(&txn->set.parts[SET_ROW_RANGES], object, key))
            return no_such_key();
        if ((status = claim_key(txn, used, key, use)) != LASTRO_OK)
            return status;
    }
    struct sighting row = {.access = &txn->access};
    txn_snapshot(txn);
    if ((status = view_locate(txn, object, key, &row)) == LASTRO_OK) {
        /* Its commit will copy the leaf, and that should not wait for memory. */
        const uint8_t *cell = row.cell.key.data;
        if (use == USE_UPDATE)
            bytes_expect(cell - (uintptr_t)cell % BLOCK_BYTES, BLOCK_BYTES);
        status = copy_part(&row, buffer, part);
    }
    access_pause(row.access);
    if (status != LASTRO_NOT_FOUND)
        return status;

    /* A snapshot looks for the table only now, since a row that it finds is proof enough. */
    uint64_t size;
    status = txn->read_only ? view_find(txn, LASTRO_TABLE, object, &size) : LASTRO_OK;
    if (status == LASTRO_NOT_FOUND)
        return handles_missing(&table->handle);
    return status == LASTRO_OK ? no_such_key() : status;
}

static lastro_status get(lastro_txn *txn, const lastro_table *table, lastro_bytes key, enum use use,
                         struct part *part, lastro_bytes *value)
{
    lastro_status status = check_call(txn, table, key, use);
    if (status != LASTRO_OK)
        return status;
    if (!value)
        return error_literal(LASTRO_INVALID, "the place for the value is NULL");
    if (use == USE_UPDATE)
        locking_expect_key(txn, table->handle.entry.object, key);
    txn_enter(txn, .target = table, .numbers = {use, part->offset}, .key = key);
    do
        status = rows_get(txn, table, key, use, &txn->buffers[txn->result], part);
    while (txn_again(txn, status));
    if (status == LASTRO_OK) {
        txn->result ^= 1;
        *value = part->bytes;
    }
    return status;
}

lastro_status lastro_get(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                         lastro_bytes *value)
{
    return get(txn, table, key, USE_READ, &(struct part){.most_bytes = SIZE_MAX}, value);
}

lastro_status lastro_get_for_update(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                                    lastro_bytes *value)
{
    return get(txn, table, key, USE_UPDATE, &(struct part){.most_bytes = SIZE_MAX}, value);
}

lastro_status lastro_get_part(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                              uint64_t offset, size_t bytes, lastro_bytes *part,
                              uint64_t *value_bytes)
{
    struct part wanted = {.offset = offset, .most_bytes = bytes};
    lastro_status status = get(txn, table, key, USE_READ, &wanted, part);
    if (status == LASTRO_OK && value_bytes)
        *value_bytes = wanted.value_bytes;
    return status;
}

/* Without a value it deletes. */
static lastro_status set(lastro_txn *txn, const lastro_table *table, lastro_bytes key,
                         const lastro_bytes *value)
{
    lastro_status status = check_call(txn, table, key, USE_WRITE);
    if (status == LASTRO_OK && value)
        status = check_bytes(*value, LASTRO_MAX_VALUE_BYTES, "value");
    if (status != LASTRO_OK)
        return status;
    txn_enter(txn, .target = table, .key = key);
    do
        status = claim_row(txn, table, key);
    while (txn_again(txn, status));
    if (status != LASTRO_OK)
        return status;

    struct sorted_node *row = write_set_make_row(&txn->set, table->handle.entry.object, key, value);
    if (!row)
        return error_no_memory();
    write_set_link_row(&txn->set, row);
    lock_owner_add_cost(txn->locks, 1 + (value ? value->size / BLOCK_BYTES : 0));
    return immediate_follow(txn);
}

lastro_status lastro_put(lastro_txn *txn, lastro_table *table, lastro_bytes key, lastro_bytes value)
{
    return set(txn, table, key, &value);
}

lastro_status lastro_delete(lastro_txn *txn, lastro_table *table, lastro_bytes key)
{
    return set(txn, table, key, NULL);
}

lastro_status lastro_delete_range(lastro_txn *txn, lastro_table *table, lastro_bytes from,
                                  const lastro_bytes *to)
{
    lastro_status status = check_call(txn, table, from, USE_WRITE);
    if (status == LASTRO_OK && to)
        status = rows_check_key(*to);
    if (status != LASTRO_OK)
        return status;
    bool is_empty = to && bytes_compare(from, *to) >= 0;
    struct used_object *used;
    txn_enter(txn, .target = table, .key = from);
    do
        status = is_empty ? claim_object(txn, &table->handle, USE_WRITE, &used)
                          : claim_whole(txn, &table->handle, from, to, &used);
    while (txn_again(txn, status));
    if (status != LASTRO_OK || is_empty)
        return status;

    struct sorted *ranges = &txn->set.parts[SET_ROW_RANGES];
    struct sorted_node *range = ranges_make(ranges, used->object, from, to);
    if (!range)
        return error_no_memory();
    sorted_cut(&txn->set.parts[SET_ROWS], used->object, from, to);
    ranges_link(ranges, range);
    lock_owner_add_cost(txn->locks, 1);
    return immediate_follow(txn);
}
