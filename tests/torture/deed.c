#include "tests/torture/deed.h"

#include "base/checksum.h"
#include "base/error.h"

/* No status has the top bit. */
static uint64_t answer_of(lastro_bytes bytes)
{
    return checksum_of(bytes.data, bytes.size) | UINT64_C(1) << 63;
}

static lastro_status read_row(const struct deed *deed, lastro_txn *txn, lastro_table **table,
                              lastro_bytes *found)
{
    lastro_status status =
        *table ? LASTRO_OK : lastro_table_open_in(txn, deed->change.name, 0, table);
    if (status != LASTRO_OK)
        return status;
    return (deed->kind == DEED_READ ? lastro_get : lastro_get_for_update)(txn, *table,
                                                                          deed->change.key, found);
}

static lastro_status read_range(const struct change *change, lastro_txn *txn,
                                struct deed_scratch *scratch, lastro_bytes *found)
{
    lastro_volume **volume = &scratch->progress.volume;
    lastro_status status =
        *volume ? LASTRO_OK : lastro_volume_open_in(txn, change->name, 0, 0, volume);
    if (status != LASTRO_OK)
        return status;
    *found = (lastro_bytes){scratch->buffer, change->bytes};
    return lastro_read(txn, *volume, change->offset, scratch->buffer, change->bytes);
}

lastro_status deed_perform(struct deed *deed, lastro_txn *txn, struct deed_scratch *scratch)
{
    if (deed->kind == DEED_CHANGE)
        return deed->answer = change_perform(txn, &deed->change, &scratch->progress);
    lastro_bytes found;
    lastro_status status = deed->change.kind == LASTRO_TABLE
                               ? read_row(deed, txn, &scratch->progress.table, &found)
                               : read_range(&deed->change, txn, scratch, &found);
    deed->answer = status == LASTRO_OK ? answer_of(found) : status;
    return status;
}

bool deed_is_answered(lastro_status status)
{
    return status == LASTRO_OK || status == LASTRO_NOT_FOUND || status == LASTRO_EXISTS ||
           status == LASTRO_INVALID;
}

uint64_t deed_apply(const struct deed *deed, struct model *model)
{
    const struct change *change = &deed->change;
    if (deed->kind == DEED_CHANGE)
        return model_apply(model, change);
    const struct object *object = model_find(model, change->name);
    if (!object)
        return LASTRO_NOT_FOUND;
    if (object->kind != change->kind)
        return LASTRO_INVALID;
    if (object->kind == LASTRO_TABLE) {
        const struct item *row = model_get(object, change->key);
        return row ? answer_of(row->data) : LASTRO_NOT_FOUND;
    }
    if (change->offset > object->bytes || change->bytes > object->bytes - change->offset)
        return LASTRO_INVALID;
    uint8_t buffer[DEED_MAX_READ_BYTES];
    model_read(object, change->offset, buffer, change->bytes);
    return answer_of((lastro_bytes){buffer, change->bytes});
}

static const char *describe(uint64_t answer)
{
    return answer >> 63 ? "data" : lastro_strerror((lastro_status)answer);
}

void deed_replay(const struct deed *deed, struct model *model, const char *when)
{
    uint64_t expected = deed_apply(deed, model);
    require(deed->answer == expected,
            "%s: a %s of \"%.20s\" gave %s (%" PRIx64 "), but the model gives %s (%" PRIx64 ")",
            when, deed->kind == DEED_CHANGE ? "change" : "read",
            error_quote(text(deed->change.name)).text, describe(deed->answer), deed->answer,
            describe(expected), expected);
}
