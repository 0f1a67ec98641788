#include "tests/engine/support/compare.h"

#include <stdlib.h>

#include "base/error.h"

enum { STRIDE_BYTES = 8 * BLOCK_BYTES };

/* True if there is a result to look at. Otherwise `*status` is what to return. */
static bool found_as_expected(lastro_status *status, bool expected, const char *what,
                              lastro_bytes near)
{
    if (*status != LASTRO_OK && *status != LASTRO_NOT_FOUND)
        return false;
    require((*status == LASTRO_OK) == expected, "%s at \"%s\" (%zu bytes) %s", what,
            error_quote(near).text, near.size, expected ? "is missing" : "should not be there");
    *status = LASTRO_OK;
    return expected;
}

lastro_status compare_open(struct rig *rig, lastro_txn *txn, const struct object *object,
                           struct view *view)
{
    *view = (struct view){.rig = rig, .txn = txn, .object = object};
    if (object->kind == LASTRO_TABLE)
        return await(rig, lastro_table_open_in(txn, object->name, 0, &view->table));

    uint64_t volume_bytes;
    lastro_status status =
        await(rig, lastro_volume_open_in(txn, object->name, 0, 0, &view->volume));
    if (status == LASTRO_OK)
        status = await(rig, lastro_volume_size(txn, view->volume, &volume_bytes));
    if (status == LASTRO_OK)
        require_equal(volume_bytes, object->bytes);
    return status;
}

lastro_status compare_row(const struct view *view, lastro_bytes key, bool for_update)
{
    const struct item *row = model_get(view->object, key);
    lastro_bytes value;
    lastro_status status = await(view->rig, (for_update ? lastro_get_for_update : lastro_get)(
                                                view->txn, view->table, key, &value));
    if (found_as_expected(&status, row != NULL, "the row", key))
        require_bytes(value, row->data);
    return status;
}

lastro_status compare_range(const struct view *view, uint64_t offset, size_t bytes)
{
    uint8_t *expected = harness_resize(NULL, 2, bytes);
    uint8_t *actual = memset(expected + bytes, 0xee, bytes);
    model_read(view->object, offset, expected, bytes);
    lastro_status status =
        await(view->rig, lastro_read(view->txn, view->volume, offset, actual, bytes));
    lastro_bytes range = {actual, bytes};
    if (status == LASTRO_OK && memcmp(actual, expected, bytes) != 0) {
        harness_note("volume \"%.20s\" differs in the range from %" PRIu64, view->object->name,
                     offset);
        require_bytes(range, ((lastro_bytes){expected, bytes}));
    }
    free(expected);
    return status;
}

/* The cursor should have moved to row `at`, which is -1 or the count past either end. */
static lastro_status arrive(const struct view *view, struct walker *walker, ptrdiff_t at,
                            lastro_status status, const struct item *found)
{
    bool on_row = at >= 0 && (size_t)at < view->object->count;
    walker->place = on_row ? WALKER_ON : at < 0 ? WALKER_BEFORE : WALKER_AFTER;
    if (on_row)
        walker->key = view->object->items[at].key;
    if (found_as_expected(&status, on_row, "a cursor's row", walker->key)) {
        require_bytes(found->key, walker->key);
        require_bytes(found->data, view->object->items[at].data);
    }
    return status;
}

lastro_status compare_seek(const struct view *view, struct walker *walker, lastro_bytes from)
{
    struct item found;
    lastro_status status =
        await(view->rig, lastro_cursor_seek(walker->cursor, from, &found.key, &found.data));
    return arrive(view, walker, (ptrdiff_t)model_seek(view->object, from), status, &found);
}

static ptrdiff_t row_after_step(const struct object *table, const struct walker *walker,
                                bool forward)
{
    ptrdiff_t count = (ptrdiff_t)table->count;
    switch (walker->place) {
    case WALKER_NEW:
        return forward ? 0 : count - 1;
    case WALKER_BEFORE:
        return forward ? 0 : -1;
    case WALKER_AFTER:
        return forward ? count : count - 1;
    default:
        return (ptrdiff_t)model_seek(table, walker->key) +
               (forward ? model_get(table, walker->key) != NULL : -1);
    }
}

lastro_status compare_step(const struct view *view, struct walker *walker, bool forward)
{
    struct item found;
    lastro_status status = await(view->rig, (forward ? lastro_cursor_next : lastro_cursor_prev)(
                                                walker->cursor, &found.key, &found.data));
    return arrive(view, walker, row_after_step(view->object, walker, forward), status, &found);
}

static lastro_status compare_table(const struct view *view)
{
    struct walker walker = {0};
    lastro_status status =
        await(view->rig, lastro_cursor_open(view->txn, view->table, &walker.cursor));
    if (status != LASTRO_OK)
        return status;
    bool forward = one_in(&view->rig->random, 2);
    for (size_t steps = 0; status == LASTRO_OK && steps <= view->object->count; steps++)
        status = compare_step(view, &walker, forward);
    lastro_cursor_close(walker.cursor);
    return status;
}

/* A store may keep blocks of zeros, so it is led by the store, which must skip nothing. */
static lastro_status compare_volume(const struct view *view)
{
    uint64_t end = view->object->bytes;
    lastro_status status = LASTRO_OK;
    for (uint64_t from = 0, stored; status == LASTRO_OK && from < end;
         from = stored + STRIDE_BYTES) {
        uint64_t data = model_next_data(view->object, from);
        status = await(view->rig, lastro_volume_next_data(view->txn, view->volume, from, &stored));
        if (status == LASTRO_NOT_FOUND) {
            require(data == UINT64_MAX, "the data at %" PRIu64 " is missing", data);
            return LASTRO_OK;
        }
        if (status != LASTRO_OK)
            break;
        require(from <= stored && stored <= data && stored < end,
                "from %" PRIu64 ", the next data is at %" PRIu64 ", not %" PRIu64, from, data,
                stored);
        status = compare_range(view, stored, min_u64(STRIDE_BYTES, end - stored));
    }
    return status;
}

lastro_status compare_names(struct rig *rig, lastro_txn *txn, const struct model *model)
{
    const char *name = NULL;
    for (size_t i = 0;; i++) {
        const char *after = name;
        lastro_kind kind;
        lastro_status status = await(rig, lastro_list(txn, after, &name, &kind));
        const struct object *object = i < model->count ? &model->objects[i] : NULL;
        if (!found_as_expected(&status, object != NULL, "a name", text(object ? object->name : "")))
            return status;
        require_bytes(text(name), text(object->name));
        require_equal(kind, object->kind);
    }
}

lastro_status compare_snapshot(struct rig *rig, lastro_txn *snapshot, const struct model *model)
{
    lastro_status status = compare_names(rig, snapshot, model);
    for (size_t i = 0; status == LASTRO_OK && i < model->count; i++) {
        struct view view;
        status = compare_open(rig, snapshot, &model->objects[i], &view);
        if (status == LASTRO_OK)
            status = view.table ? compare_table(&view) : compare_volume(&view);
    }
    return status;
}

lastro_status compare_store(struct rig *rig, const struct model *model)
{
    lastro_txn *snapshot = rig_snapshot(rig);
    lastro_status status = compare_snapshot(rig, snapshot, model);
    lastro_abort(snapshot);
    return status;
}

void compare_and_check(struct rig *rig, const struct model *model)
{
    require_ok(compare_store(rig, model));
    size_t tables = 0;
    size_t rows = 0;
    for (size_t i = 0; i < model->count; i++) {
        if (model->objects[i].kind == LASTRO_TABLE) {
            tables++;
            rows += model->objects[i].count;
        }
    }
    lastro_check_result checked = rig_check(rig);
    /* A check counts what is stored, and so what has yet to be rolled back. */
    if (rig_info(rig).rollbacks || checked.tables != tables ||
        checked.volumes != model->count - tables || checked.rows != rows) {
        rig_sweep(rig);
        require_ok(compare_store(rig, model));
        checked = rig_check(rig);
    }
    require_equal(checked.tables, tables);
    require_equal(checked.volumes, model->count - tables);
    require_equal(checked.rows, rows);
}
