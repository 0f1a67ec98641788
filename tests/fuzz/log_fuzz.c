/*
 * Frames and their records, through recovery.
 *
 * The options are those of the exercise, and MIRRORED. A part is its kind, a size in two bytes, and
 * so many bytes. The kind's upper bits choose the type of the record that it ends.
 */
#include "base/checksum.h"
#include "engine/txn/inventory.h"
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

/* ---- Unfinished work. The keys and values here follow docs/format.md. ---- */

#define TREE CATALOG_FIRST_TREE
#define LITERAL(text) ((lastro_bytes){text, sizeof(text) - 1})

struct seed {
    size_t size;
    uint8_t bytes[FUZZ_MAX_BYTES];
};

/* Each change is a part of its own, and the last ends the record. */
static void add(struct seed *seed, enum record_type ends, struct change change)
{
    uint8_t *part = seed->bytes + seed->size;
    size_t size = (size_t)(record_store_change(part + 3, &change) - (part + 3));
    part[0] = (uint8_t)(ends ? PART_COMMIT + PARTS * (ends - RECORD_COMMIT) : PART_CHANGES);
    store_u16(part + 1, (uint16_t)size);
    seed->size += 3 + size;
}

static void add_put(struct seed *seed, enum record_type ends, uint64_t object, lastro_bytes key,
                    lastro_bytes value)
{
    add(seed, ends, (struct change){CHANGE_PUT, object, key, value, .first = 0, 0});
}

/* With an `undo` of 0, the transaction has made the object. */
static struct seed loser(uint64_t object, lastro_kind kind, uint64_t undo)
{
    struct seed seed = {.size = 1};
    uint64_t key[] = {htobe64(object), htobe64(7)};
    uint8_t value[9] = {(uint8_t)kind};
    store_u64(value + 1, undo);
    add_put(&seed, 0, INVENTORY_OBJECT, (lastro_bytes){key, sizeof key},
            (lastro_bytes){value, sizeof value});
    add(&seed, RECORD_CHUNK,
        (struct change){CHANGE_CREATE, undo ? undo : object, .second = undo ? LASTRO_TABLE : kind});
    return seed;
}

static void offer_seed(struct seed *seed)
{
    static const uint8_t options[] = {0, EXERCISE_READ_ONLY, EXERCISE_SHADOW | MIRRORED};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        seed->bytes[0] = options[i];
        fuzz_offer((lastro_bytes){seed->bytes, seed->size});
    }
}

static void offer_losers(void)
{
    struct seed seed = loser(SAMPLE_WIDE, LASTRO_TABLE, TREE);
    for (unsigned row = 1; row <= 2; row++) {
        add_put(&seed, 0, TREE, sample_key(SAMPLE_WIDE, row),
                row == 1 ? LITERAL("old\1") : LITERAL(""));
        add_put(&seed, RECORD_CHUNK, SAMPLE_WIDE, sample_key(SAMPLE_WIDE, row), LITERAL("new"));
    }
    offer_seed(&seed);
    add_put(&seed, 0, SAMPLE_WIDE, sample_key(SAMPLE_WIDE, 1), LITERAL("old"));
    add(&seed, RECORD_COMPENSATION,
        (struct change){CHANGE_DELETE_RANGE, TREE, .value = sample_key(SAMPLE_WIDE, 2)});
    offer_seed(&seed);

    seed = loser(SAMPLE_VOLUME, LASTRO_VOLUME, TREE + 1);
    add_put(&seed, 0, TREE + 1, LITERAL("\0\0\0\0\0\0\0\1"), sample_value(BLOCK_BYTES));
    add_put(&seed, RECORD_CHUNK, TREE + 1, LITERAL("\0\0\0\0\0\0\0\2"), LITERAL(""));
    offer_seed(&seed);

    seed = loser(CATALOG_OBJECT, LASTRO_TABLE, TREE + 2);
    add_put(&seed, RECORD_CHUNK, TREE + 2, LITERAL("empty"), LITERAL(""));
    offer_seed(&seed);
    seed = loser(SAMPLE_OBJECTS_END, LASTRO_VOLUME, 0);
    offer_seed(&seed);

    seed = loser(TREE + 3, LASTRO_TABLE, 0);
    add_put(&seed, 0, TREE + 3, LITERAL("\0\0\0\0\0\0\0\0"), LITERAL("\21\0\0\0\0\0\0\0\1key"));
    add_put(&seed, RECORD_CHUNK, TREE + 3, LITERAL("\0\0\0\0\0\0\0\1"), LITERAL(""));
    offer_seed(&seed);
}

static void offer_garbage(void)
{
    struct seed seed = {.size = 1};
    add(&seed, 0, (struct change){CHANGE_DELETE, CATALOG_OBJECT, .key = LITERAL("deep")});
    add(&seed, RECORD_COMMIT, (struct change){CHANGE_DROP, SAMPLE_DEEP, .second = 2});
    add(&seed, RECORD_UPKEEP, (struct change){CHANGE_DROP, SAMPLE_DEEP, .first = 2, 2});
    offer_seed(&seed);
}

/* Blocks that are free and hold zeros, one that is taken, and one that is outside the data. */
static void offer_placed(void)
{
    static const uint8_t zeros[BLOCK_BYTES];
    static const uint64_t blocks[] = {1300, 1024 + ROOT_LEAST_LOG_BLOCKS + 1, 5};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        uint8_t places[3 * PLACE_BYTES];
        for (size_t page = 0; page < 3; page++) {
            store_u64(places + page * PLACE_BYTES, blocks[i] + page);
            store_u64(places + page * PLACE_BYTES + 8, checksum_of(zeros, sizeof zeros));
        }
        struct seed seed = {.size = 1};
        add(&seed, RECORD_COMMIT,
            (struct change){CHANGE_PUT,
                            SAMPLE_WIDE,
                            LITERAL("placed"),
                            {NULL, 5000},
                            .places = places + PLACE_BYTES});
        add(&seed, RECORD_COMMIT,
            (struct change){CHANGE_WRITE, SAMPLE_VOLUME, .value.size = BLOCK_BYTES,
                            .places = places});
        offer_seed(&seed);
    }
}

static void offer_seeds(void)
{
    offer_changes(SAMPLE_WIDE);
    offer_changes(0);
    offer_changes(SAMPLE_DEEP);
    for (uint64_t object = SAMPLE_EMPTY; object <= SAMPLE_OBJECTS_END; object++)
        offer_changes(object);
    offer_losers();
    offer_garbage();
    offer_placed();

    for (unsigned type = RECORD_COMMIT; type <= RECORD_PREPARE; type++)
        for (uint8_t generation = 1; generation <= 3; generation++)
            offer(PART_PAYLOAD, (lastro_bytes){(uint8_t[37]){33, 0, 0, 0, type, generation}, 37});
    offer(PART_FRAME, (lastro_bytes){0});
    for (unsigned offset = 24; offset < FORGE_FRAME_HEADER_BYTES; offset += 8)
        offer(PART_FRAME,
              (lastro_bytes){(uint8_t[12]){0, PATCH_ADD + 3 * PATCH_KINDS, offset, 0, 1}, 12});
}

/* ---- Writing an input to the ring ---- */

struct writer {
    struct sample sample;
    uint64_t generation;
    uint8_t type;
    size_t change_bytes;
    uint8_t changes[FUZZ_MAX_BYTES];
    struct forged_frame frame;
};

static void end_commit(struct writer *writer)
{
    if (writer->change_bytes)
        forge_append_record(&writer->frame, writer->type, ++writer->generation,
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
        uint64_t kind = fuzz_take_number(&input, 1);
        writer.type = (uint8_t)(RECORD_COMMIT + kind / PARTS % RECORD_PREPARE);
        size_t size = fuzz_take_number(&input, 2);
        write_part(&writer, kind % PARTS, fuzz_take(&input, size));
    }
    end_frame(&writer, (lastro_bytes){0});
    lastro_status status = exercise_store(&writer.sample, options, 0);
    sample_free(&writer.sample);
    return status == LASTRO_OK;
}

const struct fuzz_target fuzz_target = {1, 200, offer_seeds, run};
