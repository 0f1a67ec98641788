/*
 * Cursors. A cursor's place is a key, not a page, so nothing that changes can invalidate it. On a
 * snapshot, where nothing does, it steps within its leaf.
 *
 * In a read-write transaction a step merges the write set with the table, and claims the row that
 * it gives and the gap that it has crossed.
 */
#include <stdlib.h>

#include "engine/table/table.h"
#include "engine/txn/locking.h"
#include "engine/txn/rows.h"

/* A transaction that keeps deleting the first row would otherwise take quadratic time. */
enum { LEAST_GAP_ROWS = 8 };

enum place { PLACE_NEW, PLACE_ON_KEY, PLACE_BEFORE_FIRST, PLACE_AFTER_LAST };

struct lastro_cursor {
    struct txn_cursor base;
    lastro_txn *txn;
    const struct handle *handle;
    uint64_t call; /* of its latest step */
    enum place place;
    /* Its place is its scan's row, and not `key`: in a snapshot with nothing laid over it. */
    bool is_direct;
    size_t key_size;
    uint8_t key[LASTRO_MAX_KEY_BYTES];
    struct table_scan scan;
    const void *lent; /* the key of a pending seek, if that lies in the cursor */
    uint8_t sought[LASTRO_MAX_KEY_BYTES];
};

/* Where a step starts. Without a key, that is the end from which it leads away. */
struct step {
    const lastro_bytes *key;
    enum table_seek how;
};

struct found {
    struct sighting row;
    bool is_own;
    /* The rows that the transaction has deleted, and the step has crossed one by one. */
    size_t crossed;
    const struct sorted_node *first_crossed;
    const struct sorted_node *last_crossed;
};

static const struct sorted_node *seek_own(struct sorted *rows, uint64_t object, struct step step)
{
    if (step.how == TABLE_BEFORE)
        return sorted_before(rows, object, step.key);
    const struct sorted_node *node =
        sorted_from(rows, object, step.key ? *step.key : (lastro_bytes){0});
    if (node && step.key && step.how == TABLE_AFTER && bytes_compare(node->key, *step.key) == 0)
        return sorted_next(node);
    return node;
}

static lastro_status seek_in_view(lastro_cursor *cursor, struct step step, struct sighting *row)
{
    return view_seek(cursor->txn, &cursor->scan, &cursor->base.scans, cursor->handle->entry.object,
                     step.key, step.how, row);
}

/* The nearest stored row that lies in no range which the transaction has deleted. */
static lastro_status seek_stored(lastro_cursor *cursor, struct step step, struct sighting *row)
{
    lastro_txn *txn = cursor->txn;
    uint64_t object = cursor->handle->entry.object;
    for (;;) {
        lastro_status status = seek_in_view(cursor, step, row);
        if (status != LASTRO_OK)
            return status;
        struct sorted_node *range =
            ranges_find(&txn->set.parts[SET_ROW_RANGES], object, row->cell.key);
        if (!range)
            return LASTRO_OK;
        if (step.how == TABLE_BEFORE)
            step.key = &range->key;
        else if (ranges_end(range))
            step = (struct step){ranges_end(range), TABLE_FROM};
        else
            return LASTRO_NOT_FOUND;
    }
}

/* The step that leads past a deleted row, and past the gap that it is known to lie in. */
static struct step cross(struct write_set *set, const struct sorted_node *row, bool forward,
                         struct found *found)
{
    if (found->crossed++ == 0)
        found->first_crossed = row;
    found->last_crossed = row;
    struct sorted_node *gap = ranges_find(&set->gaps, row->object, row->key);
    if (forward)
        return gap ? (struct step){ranges_end(gap), TABLE_FROM}
                   : (struct step){&row->key, TABLE_AFTER};
    return (struct step){gap ? &gap->key : &row->key, TABLE_BEFORE};
}

static lastro_status seek_merged(lastro_cursor *cursor, struct step step, struct found *found)
{
    struct sorted *rows = &cursor->txn->set.parts[SET_ROWS];
    bool forward = step.how != TABLE_BEFORE;
    for (found->crossed = 0;;) {
        found->is_own = false;
        lastro_status status = seek_stored(cursor, step, &found->row);
        const struct sorted_node *own = seek_own(rows, cursor->handle->entry.object, step);
        if (!own || (status != LASTRO_OK && status != LASTRO_NOT_FOUND))
            return status;
        int order = status == LASTRO_OK ? bytes_compare(own->key, found->row.cell.key) : 0;
        if (forward ? order > 0 : order < 0)
            return LASTRO_OK;

        const struct own_row *row = own->payload;
        found->row.cell = (struct cell){own->key, {row->value, row->size}, false};
        found->is_own = true;
        if (!row->deleted)
            return LASTRO_OK;
        step = cross(&cursor->txn->set, own, forward, found);
    }
}

/*
 * Others may fill a gap. That gives a conflict where phantoms are stopped, and need not be seen
 * where reads repeat. Without memory it is not remembered.
 */
static void remember_gap(lastro_txn *txn, const struct found *found, bool forward)
{
    struct write_set *set = &txn->set;
    const struct rules *rules = &txn->rules;
    if (found->crossed < LEAST_GAP_ROWS ||
        !(rules->locks_reads || rules->watches_reads || rules->keeps_snapshot))
        return;
    const struct sorted_node *low = forward ? found->first_crossed : found->last_crossed;
    const struct sorted_node *high = forward ? found->last_crossed : found->first_crossed;
    struct sorted_node *gap = ranges_make(&set->gaps, low->object, low->key, &high->key);
    if (gap)
        ranges_link(&set->gaps, gap);
}

/* A row is known only once it is found, and may change before it is locked: then look again. */
static lastro_status seek_and_lock(lastro_cursor *cursor, struct used_object *used,
                                   struct step step, struct found *found)
{
    lastro_txn *txn = cursor->txn;
    uint8_t room[LASTRO_MAX_KEY_BYTES];
    lastro_bytes locked = {0};
    for (;;) {
        txn_snapshot(txn);
        lastro_status status = seek_merged(cursor, step, found);
        access_pause(&txn->access);
        if (status != LASTRO_OK || found->is_own || !txn->rules.locks_reads ||
            locking_covers(used->lock, LASTRO_LOCK_S) ||
            (locked.data && bytes_compare(locked, found->row.cell.key) == 0))
            return status;
        status = locking_key(txn, used, found->row.cell.key, LASTRO_LOCK_S);
        if (status != LASTRO_OK)
            return status;
        if (access_is_latest(&txn->access)) {
            txn->holds_snapshot = true;
            return LASTRO_OK;
        }
        locked = bytes_copy(room, found->row.cell.key);
    }
}

static lastro_status seek_and_claim(lastro_cursor *cursor, struct step step, struct found *found)
{
    lastro_txn *txn = cursor->txn;
    struct used_object *used;
    lastro_status status = claim_scan(txn, cursor->handle, &used);
    if (status != LASTRO_OK)
        return status;
    status = seek_and_lock(cursor, used, step, found);
    if (status != LASTRO_OK && status != LASTRO_NOT_FOUND)
        return status;

    bool forward = step.how != TABLE_BEFORE;
    const lastro_bytes *reached = status == LASTRO_OK ? &found->row.cell.key : NULL;
    lastro_status claimed =
        claim_passed(txn, used, forward ? step.key : reached, forward ? reached : step.key);
    if (claimed != LASTRO_OK)
        return claimed;
    remember_gap(txn, found, forward);
    return status;
}

static lastro_status read_value(lastro_cursor *cursor, const struct found *found,
                                lastro_bytes *value)
{
    struct buffer *buffer = &cursor->base.value;
    if (!found->is_own)
        return overflow_read(found->row.access, found->row.object, &found->row.cell, 0,
                             found->row.bytes, buffer, value);
    lastro_status status = buffer_reserve(buffer, found->row.cell.value.size);
    if (status == LASTRO_OK)
        *value = bytes_copy(buffer->data, found->row.cell.value);
    return status;
}

static lastro_status past_the_end(void)
{
    return error_literal(LASTRO_NOT_FOUND, "no more rows");
}

static lastro_status try_step(lastro_cursor *cursor, struct step step, lastro_bytes *key,
                              lastro_bytes *value)
{
    lastro_txn *txn = cursor->txn;
    struct found found = {0};
    if (txn->read_only)
        txn_snapshot(txn);
    bool is_direct = txn->read_only && txn->rules.keeps_snapshot && view_is_plain(txn);
    lastro_status status = txn->read_only ? seek_in_view(cursor, step, &found.row)
                                          : seek_and_claim(cursor, step, &found);
    if (status == LASTRO_NOT_FOUND) {
        cursor->place = step.how == TABLE_BEFORE ? PLACE_BEFORE_FIRST : PLACE_AFTER_LAST;
        return past_the_end();
    }
    if (status == LASTRO_OK && value)
        status = read_value(cursor, &found, value);
    if (status != LASTRO_OK)
        return status;

    cursor->is_direct = is_direct;
    cursor->place = PLACE_ON_KEY;
    cursor->key_size = bytes_copy(cursor->key, found.row.cell.key).size;
    if (key)
        *key = (lastro_bytes){cursor->key, cursor->key_size};
    return LASTRO_OK;
}

static bool is_listing(const lastro_cursor *cursor)
{
    return cursor->handle->entry.object == CATALOG_OBJECT;
}

static lastro_status take_step(lastro_cursor *cursor, struct step step, lastro_bytes *key,
                               lastro_bytes *value)
{
    lastro_status status;
    /* lastro_list repeats its step with a new cursor. */
    txn_enter(cursor->txn, .target = is_listing(cursor) ? NULL : cursor, .numbers = {step.how},
              .key = step.key ? *step.key : (lastro_bytes){0});
    cursor->call = cursor->txn->call;
    do
        status = try_step(cursor, step, key, value);
    while (txn_again(cursor->txn, status));
    if (status != LASTRO_PENDING)
        cursor->lent = NULL;
    return status;
}

static lastro_status check_cursor(const lastro_cursor *cursor)
{
    if (!cursor)
        return error_literal(LASTRO_INVALID, "the cursor is NULL");
    return cursor->txn->state == TXN_ACTIVE ? LASTRO_OK : txn_check_active(cursor->txn);
}

static void leave_leaf(lastro_cursor *cursor)
{
    if (cursor->is_direct)
        cursor->key_size = bytes_copy(cursor->key, table_row(&cursor->scan).key).size;
    cursor->is_direct = false;
}

static __attribute__((noinline)) lastro_status move(lastro_cursor *cursor, enum table_seek how,
                                                    lastro_bytes *key, lastro_bytes *value)
{
    lastro_status status = check_cursor(cursor);
    if (status != LASTRO_OK)
        return status;
    leave_leaf(cursor);
    if (cursor->place == (how == TABLE_BEFORE ? PLACE_BEFORE_FIRST : PLACE_AFTER_LAST))
        return (status = txn_interrupt(cursor->txn)) == LASTRO_OK ? past_the_end() : status;
    lastro_bytes current = {cursor->key, cursor->key_size};
    return take_step(cursor, (struct step){cursor->place == PLACE_ON_KEY ? &current : NULL, how},
                     key, value);
}

/* Most steps of a snapshot's scan stay within the cursor's copy of a leaf. */
static ALWAYS_INLINE bool move_directly(lastro_cursor *cursor, bool forward, lastro_bytes *key,
                                        lastro_bytes *value)
{
    struct cell cell;
    if (!cursor || !cursor->is_direct || cursor->txn->state != TXN_ACTIVE || cursor->txn->pending ||
        !table_step(&cursor->scan, forward, &cell))
        return false;
    if (key)
        *key = cell.key;
    if (value)
        *value = cell.value;
    return true;
}

lastro_status lastro_cursor_next(lastro_cursor *cursor, lastro_bytes *key, lastro_bytes *value)
{
    return move_directly(cursor, true, key, value) ? LASTRO_OK
                                                   : move(cursor, TABLE_AFTER, key, value);
}

lastro_status lastro_cursor_prev(lastro_cursor *cursor, lastro_bytes *key, lastro_bytes *value)
{
    return move_directly(cursor, false, key, value) ? LASTRO_OK
                                                    : move(cursor, TABLE_BEFORE, key, value);
}

static bool is_own_memory(const lastro_cursor *cursor, const void *data)
{
    return (uintptr_t)data - (uintptr_t)cursor->base.value.data < cursor->base.value.capacity ||
           (uintptr_t)data - (uintptr_t)cursor->base.scans.data < cursor->base.scans.capacity ||
           (uintptr_t)data - (uintptr_t)cursor->scan.leaf < sizeof cursor->scan.leaf;
}

lastro_status lastro_cursor_seek(lastro_cursor *cursor, lastro_bytes from, lastro_bytes *key,
                                 lastro_bytes *value)
{
    lastro_status status = check_cursor(cursor);
    if (status == LASTRO_OK)
        status = rows_check_key(from);
    if (status != LASTRO_OK)
        return status;
    /* It may be a value that this cursor gave, which even a pending try overwrites. */
    bool repeats = cursor->lent && cursor->lent == from.data;
    if (!repeats) {
        cursor->lent = is_own_memory(cursor, from.data) ? from.data : NULL;
        bytes_copy(cursor->sought, from);
    }
    from.data = cursor->sought;
    leave_leaf(cursor);
    return take_step(cursor, (struct step){&from, TABLE_FROM}, key, value);
}

static lastro_status find_table(lastro_txn *txn, const struct handle *handle)
{
    struct used_object *used;
    if (!txn->read_only)
        return claim_object(txn, handle, USE_READ, &used);
    uint64_t size;
    txn_snapshot(txn);
    lastro_status status = view_find(txn, LASTRO_TABLE, handle->entry.object, &size);
    return status == LASTRO_NOT_FOUND ? handles_missing(handle) : status;
}

/* Most of a cursor is working memory, which is left as it comes. */
static lastro_cursor *create(lastro_txn *txn, const struct handle *handle)
{
    lastro_cursor *cursor = malloc(sizeof *cursor);
    if (!cursor)
        return NULL;
    cursor->base = (struct txn_cursor){0};
    cursor->txn = txn;
    cursor->handle = handle;
    cursor->place = PLACE_NEW;
    cursor->is_direct = false;
    cursor->key_size = 0;
    cursor->lent = NULL;
    cursor->call = 0;
    cursor->scan.valid = false;
    list_append(&txn->cursors, &cursor->base.link);
    return cursor;
}

lastro_status lastro_cursor_open(lastro_txn *txn, lastro_table *table, lastro_cursor **cursor)
{
    lastro_status status = txn_check(txn, rows_handle(table), LASTRO_TABLE);
    if (status != LASTRO_OK)
        return status;
    if (!cursor)
        return error_literal(LASTRO_INVALID, "the place for the cursor is NULL");
    /* lastro_list opens one at each repeat, which must not end the call that is pending. */
    if (table->handle.entry.object != CATALOG_OBJECT) {
        txn_enter(txn, .target = table);
        do
            status = find_table(txn, &table->handle);
        while (txn_again(txn, status));
    }
    if (status != LASTRO_OK)
        return status;

    *cursor = create(txn, &table->handle);
    return *cursor ? LASTRO_OK : error_no_memory();
}

void lastro_cursor_close(lastro_cursor *cursor)
{
    if (!cursor)
        return;
    lastro_txn *txn = cursor->txn;
    if (txn->pending && txn->state == TXN_ACTIVE && txn->call == cursor->call &&
        !is_listing(cursor))
        txn_give_up(txn);
    txn_free_cursor(&cursor->base);
}
