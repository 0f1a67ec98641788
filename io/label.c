#include "io/label.h"

#include "base/bytes.h"
#include "base/checksum.h"
#include "base/memory.h"
#include "base/random.h"

static const uint8_t MAGIC[8] = {'L', 'a', 's', 't', 'r', 'o', 'M', 'b'};

enum {
    AT_MAGIC = 0,
    AT_CHECKSUM = 8, /* of the rest of the block */
    AT_IDENTITY = 16,
    AT_SELF = 32,
    AT_EPOCH = 40,
    AT_ENTRIES = 128,
    AT_STAMPS = 2048,

    ENTRY_AT_ID = 0,
    ENTRY_AT_FOR_LOG = 8,
    ENTRY_AT_CURRENT = 9,
    ENTRY_AT_EPOCH = 16,
    ENTRY_AT_STAMP = 24,
    ENTRY_AT_SINCE = 32,
    ENTRY_BYTES = 64,

    SLOT_SPACING_BLOCKS = LABEL_AREA_BLOCKS / LABEL_SLOTS,
};
_Static_assert(AT_ENTRIES + LABEL_MEMBERS * ENTRY_BYTES <= AT_STAMPS &&
                   AT_STAMPS + LABEL_HISTORY * 8 == BLOCK_BYTES,
               "a label is one block");

int label_find(const struct label *label, uint64_t id)
{
    for (int i = 0; i < LABEL_MEMBERS; i++)
        if (label->entries[i].id == id)
            return i;
    return -1;
}

bool label_descends_from(const struct label *label, const struct label *other)
{
    uint64_t stamp = label_stamp(other);
    return label->stamps[other->epoch % LABEL_HISTORY] == stamp ||
           label->entries[label_find(label, other->self)].stamp == stamp;
}

void label_advance(struct label *label)
{
    label->stamps[++label->epoch % LABEL_HISTORY] = random_unique();
}

static uint64_t checksum_of_slot(const uint8_t *slot)
{
    return checksum_of(slot + AT_IDENTITY, BLOCK_BYTES - AT_IDENTITY);
}

static void encode(const struct label *label, uint8_t *slot)
{
    memset(slot, 0, BLOCK_BYTES);
    memcpy(slot + AT_MAGIC, MAGIC, sizeof MAGIC);
    memcpy(slot + AT_IDENTITY, label->identity, LABEL_IDENTITY_BYTES);
    store_u64(slot + AT_SELF, label->self);
    store_u64(slot + AT_EPOCH, label->epoch);
    for (size_t i = 0; i < LABEL_MEMBERS; i++) {
        const struct label_entry *entry = &label->entries[i];
        uint8_t *to = slot + AT_ENTRIES + i * ENTRY_BYTES;
        store_u64(to + ENTRY_AT_ID, entry->id);
        to[ENTRY_AT_FOR_LOG] = entry->for_log;
        to[ENTRY_AT_CURRENT] = entry->current;
        store_u64(to + ENTRY_AT_EPOCH, entry->epoch);
        store_u64(to + ENTRY_AT_STAMP, entry->stamp);
        store_u64(to + ENTRY_AT_SINCE, entry->since);
    }
    for (size_t i = 0; i < LABEL_HISTORY; i++)
        store_u64(slot + AT_STAMPS + i * 8, label->stamps[i]);
    store_u64(slot + AT_CHECKSUM, checksum_of_slot(slot));
}

/* False if it contradicts itself. */
static bool decode(const uint8_t *slot, struct label *label)
{
    memcpy(label->identity, slot + AT_IDENTITY, LABEL_IDENTITY_BYTES);
    label->self = load_u64(slot + AT_SELF);
    label->epoch = load_u64(slot + AT_EPOCH);
    for (size_t i = 0; i < LABEL_MEMBERS; i++) {
        const uint8_t *from = slot + AT_ENTRIES + i * ENTRY_BYTES;
        uint64_t id = load_u64(from + ENTRY_AT_ID);
        label->entries[i] = (struct label_entry){
            .id = id,
            .for_log = id && from[ENTRY_AT_FOR_LOG],
            .current = id && from[ENTRY_AT_CURRENT],
            .epoch = load_u64(from + ENTRY_AT_EPOCH),
            .stamp = load_u64(from + ENTRY_AT_STAMP),
            .since = load_u64(from + ENTRY_AT_SINCE),
        };
    }
    for (size_t i = 0; i < LABEL_HISTORY; i++)
        label->stamps[i] = load_u64(slot + AT_STAMPS + i * 8);
    return label->self && label_find(label, label->self) >= 0 && label->epoch <= INT64_MAX;
}

static struct io_request slot_request(enum io_op op, unsigned slot, void *buffer)
{
    uint64_t block = (uint64_t)slot * SLOT_SPACING_BLOCKS + SLOT_SPACING_BLOCKS / 2;
    return (struct io_request){.op = op, .block = block, .blocks = 1, .buffer = buffer};
}

/* The newest label of the member that has the most slots: a stray one of another loses. */
static const uint8_t *choose(const uint8_t *const valid[LABEL_SLOTS], unsigned *kin)
{
    const uint8_t *best = NULL;
    *kin = 0;
    for (unsigned i = 0; i < LABEL_SLOTS; i++) {
        unsigned count = 0;
        for (unsigned j = 0; valid[i] && j < LABEL_SLOTS; j++)
            count += valid[j] && !memcmp(valid[i] + AT_IDENTITY, valid[j] + AT_IDENTITY,
                                         AT_EPOCH - AT_IDENTITY);
        if (count > *kin ||
            (count && count == *kin && load_u64(valid[i] + AT_EPOCH) > load_u64(best + AT_EPOCH))) {
            best = valid[i];
            *kin = count;
        }
    }
    return best;
}

static lastro_status read_slots(struct device *device, struct channel *channel, uint8_t *slots,
                                struct label *label, unsigned *damaged_slots)
{
    const char *name = device_facts(device)->name;
    const uint8_t *valid[LABEL_SLOTS] = {0};
    struct error unreadable = {.status = LASTRO_OK};
    bool traces = false;
    for (unsigned i = 0; i < LABEL_SLOTS; i++) {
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
    *damaged_slots = LABEL_SLOTS - kin;
    /* With both slots of the other pair unreadable, a newer label may well be there. */
    if (unreadable.status != LASTRO_OK && *damaged_slots > 1)
        return error_restore(&unreadable);
    if (!traces)
        return error_set(LASTRO_NOT_A_STORE, "%s: is not a member of any Lastro store", name);
    if (!best || !decode(best, label))
        return error_set(LASTRO_CORRUPT, "%s: every copy of its label is damaged", name);
    return LASTRO_OK;
}

lastro_status label_read(struct device *device, struct label *label, unsigned *damaged_slots)
{
    uint8_t *slots = memory_map(LABEL_SLOTS * BLOCK_BYTES);
    if (!slots)
        return error_no_memory();
    struct channel *channel;
    lastro_status status = channel_open(device, &(struct channel_options){.depth = 1}, &channel);
    if (status == LASTRO_OK)
        status = read_slots(device, channel, slots, label, damaged_slots);
    channel_close(channel);
    memory_unmap(slots, LABEL_SLOTS * BLOCK_BYTES);
    return status;
}

static lastro_status write_pair(struct channel *channel, unsigned pair, uint8_t *block)
{
    struct io_request writes[] = {
        slot_request(IO_WRITE_DURABLE, pair, block),
        slot_request(IO_WRITE_DURABLE, pair + 2, block),
    };
    return channel_run(channel, writes, 2);
}

lastro_status label_write(struct channel *channel, const struct label *label,
                          uint8_t *aligned_block)
{
    encode(label, aligned_block);
    return write_pair(channel, label->epoch % 2, aligned_block);
}

lastro_status label_erase(struct channel *channel, uint8_t *aligned_block)
{
    memset(aligned_block, 0, BLOCK_BYTES);
    lastro_status status = write_pair(channel, 0, aligned_block);
    return status == LASTRO_OK ? write_pair(channel, 1, aligned_block) : status;
}
