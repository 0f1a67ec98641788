#include "engine/txn/apply.h"

#include "engine/table/header.h"
#include "engine/table/table.h"
#include "engine/txn/catalog.h"
#include "engine/volume/volume.h"

static lastro_status create(struct editor *editor, const struct change *change)
{
    lastro_status status = catalog_note_object(editor, change->object);
    if (status != LASTRO_OK)
        return status;
    if (change->second == LASTRO_TABLE)
        return header_create(editor->draft, change->object);
    return volume_set_size(editor->draft, change->object, change->first);
}

static lastro_status make(struct editor *editor, const struct change *change, bool *inserted)
{
    uint64_t object = change->object;
    switch (change->kind) {
    case CHANGE_PUT:
        return editor_put(editor, object, change->key, change->value, inserted);
    case CHANGE_DELETE:
        return editor_delete(editor, object, change->key);
    case CHANGE_DELETE_RANGE:
        return editor_delete_range(editor, object, change->key, &change->value);
    case CHANGE_DELETE_TAIL:
        return editor_delete_range(editor, object, change->key, NULL);
    case CHANGE_WRITE:
        return volume_write(editor->draft, object, change->first, change->value);
    case CHANGE_DISCARD:
        return volume_discard(editor->draft, object, change->first, change->second);
    case CHANGE_RESIZE:
        return volume_set_size(editor->draft, object, change->first);
    case CHANGE_CREATE:
        return create(editor, change);
    case CHANGE_DROP:
        break;
    }
    return draft_drop_range(editor->draft, (struct page_name){object, 0}, PAGE_NUMBER_LIMIT);
}

lastro_status apply_change(struct editor *editor, const struct change *change, bool *inserted)
{
    *inserted = false;
    lastro_status status = make(editor, change, inserted);
    return status == LASTRO_OK ? draft_settle(editor->draft) : status;
}

lastro_status apply_prefetch(struct access *access, const struct change *change)
{
    if (change->kind == CHANGE_PUT || change->kind == CHANGE_DELETE)
        return table_prefetch(access, change->object, change->key);
    if (change->kind == CHANGE_WRITE)
        return volume_prefetch(access, change->object, change->first, change->value.size);
    return LASTRO_OK;
}
