/* lastro_get_part, wherever the value is just then. */
#include "tests/edges/field.h"
#include "tests/edges/gauge.h"
#include "tests/engine/support/suite.h"

enum { LARGEST_IN_LEAF = 2006 - sizeof(uint64_t) }; /* beside its key */

static void require_part(const struct field *field, lastro_txn *txn, lastro_bytes whole,
                         uint64_t offset, size_t bytes)
{
    uint64_t room;
    uint64_t value_bytes;
    lastro_bytes part;
    require_ok(await(field->rig, lastro_get_part(txn, field->table, field_key(&room, 0), offset,
                                                 bytes, &part, &value_bytes)));
    uint64_t from = min_u64(offset, whole.size);
    lastro_bytes expected = {(const uint8_t *)whole.data + from, min_u64(bytes, whole.size - from)};
    require_bytes(part, expected);
    require_equal(value_bytes, whole.size);
}

/* From each boundary to each later one, a byte to either side of both, and beyond all. */
static void require_parts(const struct field *field, lastro_txn *txn)
{
    lastro_bytes whole = field_expected(field, 0);
    const uint64_t boundaries[] = {0, BLOCK_BYTES, whole.size / BLOCK_BYTES * BLOCK_BYTES,
                                   whole.size};
    for (size_t i = 0; i < 3 * COUNT_OF(boundaries); i++) {
        uint64_t offset = boundaries[i / 3] + i % 3 - 1;
        for (size_t j = i; j < 3 * COUNT_OF(boundaries); j++)
            require_part(field, txn, whole, offset, boundaries[j / 3] + j % 3 - 1 - offset);
        require_part(field, txn, whole, offset, SIZE_MAX);
    }
}

static void require_parts_in_snapshot(const struct field *field)
{
    lastro_txn *txn = rig_snapshot(field->rig);
    require_parts(field, txn);
    lastro_abort(txn);
}

static void read_from_everywhere(struct rig *rig, const char *name, size_t bytes)
{
    struct field field = field_open(rig, LASTRO_TABLE, name, 1, bytes);
    lastro_txn *txn = rig_begin(rig);
    require_ok(field_put(&field, txn, 0));
    harness_context("%zu bytes in the write set", bytes);
    require_parts(&field, txn);
    rig_commit(rig, txn);

    rig_reopen(rig);
    field_reopen(&field);
    harness_context("%zu bytes on the device", bytes);
    require_parts_in_snapshot(&field);

    struct field own = field_copy(&field, rig);
    txn = rig_begin_as(rig, .flags = LASTRO_IMMEDIATE);
    require_ok(field_put(&own, txn, 0));
    uint64_t room;
    require_ok(await(rig, lastro_delete(txn, own.table, field_key(&room, 1))));
    require_ok(lastro_flush(rig->store));
    require_equal(rig_info(rig).immediate_txns, 1);
    harness_context("%zu bytes applied, over their undo", bytes);
    require_parts(&own, txn);
    require_parts_in_snapshot(&field);
    lastro_abort(txn);
    rig_sweep(rig);
    field_free(&own);
    field_free(&field);
}

TestInBothModes(part, every_boundary_gives_the_right_bytes)
{
    static const size_t sizes[] = {
        0,
        1,
        LARGEST_IN_LEAF - 1,
        LARGEST_IN_LEAF,
        LARGEST_IN_LEAF + 1,
        BLOCK_BYTES - 1,
        BLOCK_BYTES,
        BLOCK_BYTES + 1,
        3 * BLOCK_BYTES,
        16 * BLOCK_BYTES + 1,
    };
    struct rig *rig =
        rig_start(.calls = mode == LASTRO_WAL ? CALLS_QUEUED : CALLS_BLOCKING, .mode = mode);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        read_from_everywhere(rig, (char[]){(char)('a' + i), 0}, sizes[i]);
    rig_finish(rig);
}

TestInBothModes(part, only_the_part_is_read)
{
    struct rig *rig = rig_start(.mode = mode);
    struct field field = field_open(rig, LASTRO_TABLE, "t", 1, 2 * MIB);
    field_fill(&field, 0, 1);
    rig_reopen(rig);
    field_reopen(&field);
    lastro_bytes whole = field_expected(&field, 0);
    lastro_txn *txn = rig_snapshot(rig);
    require_part(&field, txn, whole, 0, 0);

    struct meter meter;
    gauge_transfers(rig, &meter);
    require_part(&field, txn, whole, MIB - 1, 2);
    require_at_most(meter.read_bytes, 4 * BLOCK_BYTES); /* two pages, and the map over each */

    uint64_t value_bytes = 1;
    require_status(lastro_get_part(txn, field.table, text("absent"), 0, 1, &whole, &value_bytes),
                   LASTRO_NOT_FOUND);
    require_equal(value_bytes, 1);
    lastro_abort(txn);
    field_finish(&field);
}
