#include "tests/torture/deed.h"

#include "base/checksum.h"
#include "base/error.h"
#include "tests/engine/support/sample.h"

/* No status has the top bit. */
static uint64_t answer_of(lastro_bytes part, uint64_t whole_bytes)
{
    return (checksum_of(part.data, part.size) + whole_bytes) | UINT64_C(1) << 63;
}

static struct change row_of(const struct deed *deed, size_t row)
{
    const uint8_t *data = deed->change.data.data;
    return change_put(deed->change.name, sample_key(deed->first_row + row),
                      (lastro_bytes){data + row, deed->change.bytes});
}

static lastro_status fill(const struct deed *deed, lastro_txn *txn, struct deed_scratch *scratch)
{
    for (; scratch->rows_done < deed->rows; scratch->rows_done++) {
        struct change change = row_of(deed, scratch->rows_done);
        lastro_status status = change_perform(txn, &change, &scratch->progress);
        if (status != LASTRO_OK)
            return status;
    }
    return LASTRO_OK;
}

static lastro_status read_row(const struct deed *deed, lastro_txn *txn, lastro_table **table,
                              lastro_bytes *found, uint64_t *whole_bytes)
{
    lastro_status status =
        *table ? LASTRO_OK : lastro_table_open_in(txn, deed->change.name, 0, table);
    if (status != LASTRO_OK)
        return status;
    if (deed->kind == DEED_READ_PART)
        return lastro_get_part(txn, *table, deed->change.key, deed->change.offset,
                               deed->change.bytes, found, whole_bytes);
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

void deed_prepare(struct deed_scratch *scratch)
{
    scratch->progress = (struct progress){0};
    scratch->rows_done = 0;
}

lastro_status deed_perform(struct deed *deed, lastro_txn *txn, struct deed_scratch *scratch)
{
    if (deed->kind == DEED_CHANGE)
        return deed->answer = change_perform(txn, &deed->change, &scratch->progress);
    if (deed->kind == DEED_FILL)
        return deed->answer = fill(deed, txn, scratch);
    lastro_bytes found;
    uint64_t whole_bytes = 0;
    lastro_status status = deed->change.kind == LASTRO_TABLE
                               ? read_row(deed, txn, &scratch->progress.table, &found, &whole_bytes)
                               : read_range(&deed->change, txn, scratch, &found);
    deed->answer = status == LASTRO_OK ? answer_of(found, whole_bytes) : status;
    return status;
}

bool deed_is_answered(lastro_status status)
{
    return status == LASTRO_OK || status == LASTRO_NOT_FOUND || status == LASTRO_EXISTS ||
           status == LASTRO_INVALID;
}

bool deed_cut_short(struct deed *deed, const struct deed_scratch *scratch)
{
    deed->rows = scratch->rows_done;
    deed->answer = LASTRO_OK;
    return deed->rows > 0;
}

uint64_t deed_bytes(const struct deed *deed)
{
    return deed->kind == DEED_FILL ? deed->rows * deed->change.bytes : deed->change.data.size;
}

static uint64_t answer_for_row(const struct deed *deed, lastro_bytes value)
{
    if (deed->kind != DEED_READ_PART)
        return answer_of(value, 0);
    uint64_t from = min_u64(deed->change.offset, value.size);
    lastro_bytes part = {(const uint8_t *)value.data + from,
                         min_u64(deed->change.bytes, value.size - from)};
    return answer_of(part, value.size);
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
    if (deed->kind == DEED_FILL) {
        for (size_t row = 0; row < deed->rows; row++) {
            struct change put = row_of(deed, row);
            model_apply(model, &put);
        }
        return LASTRO_OK;
    }
    if (object->kind == LASTRO_TABLE) {
        const struct item *row = model_get(object, change->key);
        return row ? answer_for_row(deed, row->data) : LASTRO_NOT_FOUND;
    }
    if (change->offset > object->bytes || change->bytes > object->bytes - change->offset)
        return LASTRO_INVALID;
    uint8_t buffer[DEED_MAX_READ_BYTES];
    model_read(object, change->offset, buffer, change->bytes);
    return answer_of((lastro_bytes){buffer, change->bytes}, 0);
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
