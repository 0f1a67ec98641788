/*
 * Frames and their records, through recovery.
 *
 * The options are those of the exercise, and MIRRORED. A part is its kind, a size in two bytes, and
 * so many bytes.
 */
#include "engine/txn/record.h"
#include "tests/fuzz/exercise.h"
#include "tests/fuzz/forge.h"
#include "tests/fuzz/patch.h"

enum { MIRRORED = 16 };

enum part {
    PART_CHANGES, /* are added to the commit in hand */
    PART_COMMIT,  /* the same, and that commit becomes a record */
    PART_PAYLOAD, /* goes into the frame as it is */
    PART_FRAME,   /* ends the frame, and holds patches for it */
    PARTS,
};

static void offer(enum part part, lastro_bytes bytes)
{
    static unsigned turn;
    uint8_t seed[FUZZ_MAX_BYTES] = {(uint8_t)(turn++ % 32), part};
    store_u16(seed + 2, (uint16_t)bytes.size);
    fuzz_offer((lastro_bytes){seed, 4 + bytes_copy(seed + 4, bytes).size});
}

static void offer_change(enum part part, struct change change)
{
    uint8_t bytes[FUZZ_MAX_BYTES];
    offer(part, (lastro_bytes){bytes, (size_t)(record_store_change(bytes, &change) - bytes)});
}

/* Each kind of change goes to each object, whether or not it is of the kind for that. */
static void offer_changes(uint64_t object)
{
    lastro_bytes key = sample_key(SAMPLE_WIDE, 1);
    const struct change changes[] = {
        {CHANGE_PUT, object, key, sample_value(9), .first = 0, 0},
        {CHANGE_PUT, object, key, sample_value(2100), .first = 0, 0},
        {CHANGE_DELETE, object, key, {0}, .first = 0, 0},
        {CHANGE_DELETE_RANGE, object, key, {"kkb", 3}, .first = 0, 0},
        {CHANGE_DELETE_TAIL, object, {"e", 1}, {0}, .first = 0, 0},
        {CHANGE_WRITE, object, {0}, sample_value(2), .first = 2, 0},
        {CHANGE_DISCARD, object, {0}, {0}, .first = 1, 3},
        {CHANGE_RESIZE, object, {0}, {0}, .first = MIB, 0},
        {CHANGE_CREATE, object, {0}, {0}, .first = 0, LASTRO_TABLE},
        {CHANGE_CREATE, object, {0}, {0}, .first = MIB, LASTRO_VOLUME},
        {CHANGE_DROP, object, {0}, {0}, .first = 0, 0},
        {CHANGE_DROP, object, {0}, {0}, .first = 2, 9},
        {CHANGE_TOUCH, object, {0}, {0}, .first = 1, 0},
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        offer_change(i % 3 == 2 ? PART_COMMIT : PART_CHANGES, changes[i]);
}

static void offer_seeds(void)
{
    offer_changes(SAMPLE_WIDE);
    offer_changes(0);
    offer_changes(SAMPLE_DEEP);
    for (uint64_t object = SAMPLE_EMPTY; object <= SAMPLE_OBJECTS_END; object++)
        offer_changes(object);

    for (unsigned type = RECORD_COMMIT; type <= RECORD_UPKEEP; type++)
        for (uint8_t generation = 1; generation <= 3; generation++)
            offer(PART_PAYLOAD, (lastro_bytes){(uint8_t[29]){25, 0, 0, 0, type, generation}, 29});
    offer(PART_FRAME, (lastro_bytes){0});
    for (unsigned offset = 24; offset < FORGE_FRAME_HEADER_BYTES; offset += 8)
        offer(PART_FRAME,
              (lastro_bytes){(uint8_t[12]){0, PATCH_ADD + 3 * PATCH_KINDS, offset, 0, 1}, 12});
}

struct writer {
    struct sample sample;
    uint64_t generation;
    size_t change_bytes;
    uint8_t changes[FUZZ_MAX_BYTES];
    struct forged_frame frame;
};

static void end_commit(struct writer *writer)
{
    if (writer->change_bytes)
        forge_append_commit(&writer->frame, ++writer->generation,
                            (lastro_bytes){writer->changes, writer->change_bytes});
    writer->change_bytes = 0;
}

static void end_frame(struct writer *writer, lastro_bytes patches)
{
    end_commit(writer);
    forge_head_frame(&writer->sample, &writer->frame);
    for (struct patch patch; patch_take(&patches, &patch);)
        patch_apply(&patch, writer->frame.bytes);
    forge_write_frame(&writer->sample, &writer->frame);
}

static void write_part(struct writer *writer, enum part part, lastro_bytes bytes)
{
    if (part == PART_FRAME) {
        end_frame(writer, bytes);
    } else if (part == PART_PAYLOAD) {
        forge_append(&writer->frame, bytes);
    } else {
        bytes.size = min_u64(bytes.size, sizeof writer->changes - writer->change_bytes);
        writer->change_bytes += bytes_copy(writer->changes + writer->change_bytes, bytes).size;
        if (part == PART_COMMIT)
            end_commit(writer);
    }
}

static bool run(lastro_bytes input)
{
    unsigned options = (unsigned)fuzz_take_number(&input, 1);
    struct writer writer = {sample_copy(options & MIRRORED ? SAMPLE_MIRRORED : SAMPLE_CRASHED),
                            .frame.size = FORGE_FRAME_HEADER_BYTES};
    writer.generation = writer.sample.root.generation;
    writer.frame.lsn = writer.sample.root.lsn;
    while (input.size) {
        enum part part = fuzz_take_number(&input, 1) % PARTS;
        size_t size = fuzz_take_number(&input, 2);
        write_part(&writer, part, fuzz_take(&input, size));
    }
    end_frame(&writer, (lastro_bytes){0});
    lastro_status status = exercise_store(&writer.sample, options, 0);
    sample_free(&writer.sample);
    return status == LASTRO_OK;
}

const struct fuzz_target fuzz_target = {1, 200, offer_seeds, run};
