#include "engine/page/root.h"

#include <inttypes.h>

#include "base/checksum.h"
#include "base/memory.h"

static const uint8_t MAGIC[8] = {'L', 'a', 's', 't', 'r', 'o', 'D', 'B'};

/* The first three fields mean the same in every format version. */
enum {
    AT_MAGIC = 0,
    AT_CHECKSUM = 8, /* of the rest of the block */
    AT_VERSION = 16,
    AT_MODE = 20,
    AT_GROWS = 21,
    AT_LOG_IS_OUTER = 22,
    AT_REQUIRED_FEATURES = 24,
    /* The optional features, at 32, are cleared with their fields by whoever does not know them. */
    AT_IDENTITY = 40,
    AT_SEQUENCE = 56,
    AT_GENERATION = 64,
    AT_CAPACITY = 72,
    AT_LOG_BLOCKS = 80,
    AT_INCARNATION = 88,
    AT_LSN = 96,
    AT_MAP_NODES = 104,
    AT_OUTER_LOG_BLOCKS = 112,
    AT_MAP = 128,
    AT_SPACE = 160,
    AT_END = 192,
};
_Static_assert(AT_SPACE + MAP_ENTRY_BYTES == AT_END && AT_END <= 512, "a root fits one sector");

static uint64_t checksum_of_slot(const uint8_t *slot)
{
    return checksum_of(slot + AT_VERSION, BLOCK_BYTES - AT_VERSION);
}

static void encode(const struct root *root, uint8_t *slot)
{
    memset(slot, 0, BLOCK_BYTES);
    memcpy(slot + AT_MAGIC, MAGIC, sizeof MAGIC);
    store_u32(slot + AT_VERSION, ROOT_FORMAT_VERSION);
    slot[AT_MODE] = (uint8_t)root->mode;
    slot[AT_GROWS] = root->grows;
    slot[AT_LOG_IS_OUTER] = root->log_is_outer;
    store_u64(slot + AT_OUTER_LOG_BLOCKS, root->outer_log_blocks);
    memcpy(slot + AT_IDENTITY, root->identity, ROOT_IDENTITY_BYTES);
    store_u64(slot + AT_SEQUENCE, root->sequence);
    store_u64(slot + AT_GENERATION, root->generation);
    store_u64(slot + AT_CAPACITY, root->capacity_blocks);
    store_u64(slot + AT_LOG_BLOCKS, root->log_blocks);
    store_u64(slot + AT_INCARNATION, root->incarnation);
    store_u64(slot + AT_LSN, root->lsn);
    store_u64(slot + AT_MAP_NODES, root->map_nodes);
    map_entry_store(slot + AT_MAP, &root->map);
    map_entry_store(slot + AT_SPACE, &root->space);
    store_u64(slot + AT_CHECKSUM, checksum_of_slot(slot));
}

static lastro_status decode(struct device *device, const uint8_t *slot, struct root *root)
{
    const char *name = device_facts(device)->name;
    *root = (struct root){
        .log_is_outer = slot[AT_LOG_IS_OUTER],
        .outer_log_blocks = load_u64(slot + AT_OUTER_LOG_BLOCKS),
        .sequence = load_u64(slot + AT_SEQUENCE),
        .generation = load_u64(slot + AT_GENERATION),
        .mode = slot[AT_MODE],
        .grows = slot[AT_GROWS],
        .capacity_blocks = load_u64(slot + AT_CAPACITY),
        .log_blocks = load_u64(slot + AT_LOG_BLOCKS),
        .incarnation = load_u64(slot + AT_INCARNATION),
        .lsn = load_u64(slot + AT_LSN),
        .map_nodes = load_u64(slot + AT_MAP_NODES),
        .map = map_entry_load(slot + AT_MAP),
        .space = map_entry_load(slot + AT_SPACE),
    };
    memcpy(root->identity, slot + AT_IDENTITY, ROOT_IDENTITY_BYTES);

    uint64_t capacity = root->capacity_blocks;
    if ((root->mode != LASTRO_WAL && root->mode != LASTRO_SHADOW) ||
        capacity > UINT64_MAX / BLOCK_BYTES || root->log_blocks >= capacity ||
        root_first_data_block(root) >= capacity || root->generation > INT64_MAX ||
        root->lsn > INT64_MAX || root->sequence > INT64_MAX ||
        root->log_blocks < ROOT_LEAST_LOG_BLOCKS ||
        root->outer_log_blocks < ROOT_LEAST_LOG_BLOCKS ||
        root->outer_log_blocks > INT64_MAX / BLOCK_BYTES)
        return error_set(LASTRO_CORRUPT, "%s: its root contradicts itself", name);
    if (device_bytes(device) < capacity * BLOCK_BYTES)
        return error_set(LASTRO_CORRUPT,
                         "%s: is cut short: it has %" PRIu64 " of the store's %" PRIu64 " bytes",
                         name, device_bytes(device), capacity * BLOCK_BYTES);
    return LASTRO_OK;
}

static lastro_status check_format(const char *name, const uint8_t *slot)
{
    uint32_t version = load_u32(slot + AT_VERSION);
    uint64_t features = load_u64(slot + AT_REQUIRED_FEATURES);
    if (version != ROOT_FORMAT_VERSION)
        return error_set(LASTRO_UNSUPPORTED,
                         "%s: has format version %" PRIu32
                         ", and this release reads version %d; use a newer Lastro",
                         name, version, ROOT_FORMAT_VERSION);
    if (features)
        return error_set(LASTRO_UNSUPPORTED,
                         "%s: needs features (0x%" PRIx64
                         ") that this release lacks; use a newer Lastro",
                         name, features);
    return LASTRO_OK;
}

/* The valid slots that belong to the same store as `slot`. */
static unsigned count_kin(const uint8_t *const valid[ROOT_SLOTS], const uint8_t *slot)
{
    unsigned kin = 0;
    for (unsigned i = 0; i < ROOT_SLOTS; i++)
        kin += valid[i] && !memcmp(valid[i] + AT_IDENTITY, slot + AT_IDENTITY, ROOT_IDENTITY_BYTES);
    return kin;
}

/* The newest root of the store that has the most slots: a stray one of another store loses. */
static const uint8_t *choose(const uint8_t *const valid[ROOT_SLOTS], unsigned *kin)
{
    const uint8_t *best = NULL;
    *kin = 0;
    for (unsigned i = 0; i < ROOT_SLOTS; i++) {
        if (!valid[i])
            continue;
        unsigned count = count_kin(valid, valid[i]);
        if (!best || count > *kin ||
            (count == *kin && load_u64(valid[i] + AT_SEQUENCE) > load_u64(best + AT_SEQUENCE))) {
            best = valid[i];
            *kin = count;
        }
    }
    return best;
}

static lastro_status explain_absence(struct device *device)
{
    const char *name = device_facts(device)->name;
    char what[128];
    if (device_bytes(device) == 0)
        return error_set(LASTRO_NOT_A_STORE, "%s: is empty, and not a Lastro store", name);
    if (device_recognise(device, what, sizeof what) == LASTRO_OK && what[0])
        return error_set(LASTRO_NOT_A_STORE, "%s: holds %s, not a Lastro store", name, what);
    return error_set(LASTRO_NOT_A_STORE, "%s: is not a Lastro store", name);
}

static struct io_request slot_request(enum io_op op, unsigned slot, void *buffer)
{
    uint64_t block = (uint64_t)slot * ROOT_SLOT_SPACING_BLOCKS;
    return (struct io_request){.op = op, .block = block, .blocks = 1, .buffer = buffer};
}

static lastro_status read_slots(struct device *device, struct channel *channel, uint8_t *slots,
                                struct root *root, unsigned *damaged_slots)
{
    const char *name = device_facts(device)->name;
    const uint8_t *valid[ROOT_SLOTS] = {0};
    struct error unreadable = {.status = LASTRO_OK};
    bool traces = false;
    for (unsigned i = 0; i < ROOT_SLOTS; i++) {
        uint8_t *slot = slots + (size_t)i * BLOCK_BYTES;
        struct io_request request = slot_request(IO_READ, i, slot);
        if (request.block >= device_bytes(device) / BLOCK_BYTES)
            break;
        lastro_status status = channel_run(channel, &request, 1);
        if (status != LASTRO_OK) {
            error_save(&unreadable, status);
        } else if (!memcmp(slot + AT_MAGIC, MAGIC, sizeof MAGIC)) {
            traces = true;
            if (load_u64(slot + AT_CHECKSUM) == checksum_of_slot(slot))
                valid[i] = slot;
        }
    }

    unsigned kin;
    const uint8_t *best = choose(valid, &kin);
    *damaged_slots = 0;
    for (unsigned i = 0; i < ROOT_SLOTS; i++)
        if (!valid[i] ||
            memcmp(valid[i] + AT_IDENTITY, best + AT_IDENTITY, ROOT_IDENTITY_BYTES) != 0)
            *damaged_slots |= 1U << i;
    /* With both slots of the other pair unreadable, a newer root may well be there. */
    if (unreadable.status != LASTRO_OK && kin < ROOT_SLOTS - 1)
        return error_restore(&unreadable);
    if (!best && traces)
        return error_set(LASTRO_CORRUPT, "%s: every copy of the root is damaged", name);
    if (!best)
        return explain_absence(device);
    lastro_status status = check_format(name, best);
    return status == LASTRO_OK ? decode(device, best, root) : status;
}

lastro_status root_read(struct device *device, struct root *root, unsigned *damaged_slots)
{
    uint8_t *slots = memory_map(ROOT_SLOTS * BLOCK_BYTES);
    if (!slots)
        return error_no_memory();
    struct channel *channel;
    lastro_status status = channel_open(device, &(struct channel_options){.depth = 1}, &channel);
    if (status == LASTRO_OK)
        status = read_slots(device, channel, slots, root, damaged_slots);
    channel_close(channel);
    memory_unmap(slots, ROOT_SLOTS * BLOCK_BYTES);
    return status;
}

/* A torn write leaves a root whole, so only a format that was cut short leaves a pair empty. */
lastro_status root_check_newest(struct device *device, const struct root *root,
                                unsigned damaged_slots)
{
    unsigned other = (root->sequence + 1) % 2;
    unsigned pair = 1U << other | 1U << (other + 2);
    if ((damaged_slots & pair) != pair || root->sequence == 1)
        return LASTRO_OK;
    return error_set(LASTRO_CORRUPT,
                     "%s: both copies of a root that may be the newest are damaged; to read an "
                     "older one, open the store read-only by force",
                     device_facts(device)->name);
}

lastro_status root_write(struct channel *channel, struct root *root, uint8_t *aligned_block)
{
    lastro_status status = channel_run(channel, &(struct io_request){.op = IO_FLUSH}, 1);
    if (status != LASTRO_OK)
        return status;

    root->sequence++;
    encode(root, aligned_block);
    unsigned pair = root->sequence % 2;
    struct io_request writes[] = {
        slot_request(IO_WRITE_DURABLE, pair, aligned_block),
        slot_request(IO_WRITE_DURABLE, pair + 2, aligned_block),
    };
    return channel_run(channel, writes, 2);
}

lastro_status root_erase(struct channel *channel, uint8_t *aligned_block)
{
    struct io_request writes[ROOT_SLOTS];
    memset(aligned_block, 0, BLOCK_BYTES);
    for (unsigned i = 0; i < ROOT_SLOTS; i++)
        writes[i] = slot_request(IO_WRITE_DURABLE, i, aligned_block);
    return channel_run(channel, writes, ROOT_SLOTS);
}
