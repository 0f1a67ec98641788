#include "io/label.h"

#include "base/bytes.h"
#include "base/random.h"

enum {
    AT_IDENTITY = 16,
    AT_SELF = 32,
    AT_EPOCH = 40,
    AT_SEQUENCE = 48,
    AT_ENTRIES = 128,
    AT_STAMPS = 2048,

    ENTRY_AT_ID = 0,
    ENTRY_AT_FOR_LOG = 8,
    ENTRY_AT_CURRENT = 9,
    ENTRY_AT_EPOCH = 16,
    ENTRY_AT_STAMP = 24,
    ENTRY_AT_SINCE = 32,
    ENTRY_AT_REACH = 40,
    ENTRY_AT_FIRST_LSN = 48,
    ENTRY_BYTES = 64,
};
_Static_assert(AT_ENTRIES + LABEL_MEMBERS * ENTRY_BYTES <= AT_STAMPS &&
                   AT_STAMPS + LABEL_HISTORY * 8 == BLOCK_BYTES,
               "a label is one block");

static const struct slots SLOTS_OF_LABEL = {
    .what = "its label",
    .first_block = SLOTS_SPACING_BLOCKS / 2,
    .magic = {'L', 'a', 's', 't', 'r', 'o', 'M', 'b'},
    .owner_at = AT_IDENTITY,
    .owner_bytes = AT_EPOCH - AT_IDENTITY,
    .number_at = AT_EPOCH,
};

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

static void encode(const struct label *label, uint8_t *slot)
{
    memset(slot, 0, BLOCK_BYTES);
    memcpy(slot + AT_IDENTITY, label->identity, LABEL_IDENTITY_BYTES);
    store_u64(slot + AT_SELF, label->self);
    store_u64(slot + AT_EPOCH, label->epoch);
    store_u64(slot + AT_SEQUENCE, label->sequence);
    for (size_t i = 0; i < LABEL_MEMBERS; i++) {
        const struct label_entry *entry = &label->entries[i];
        uint8_t *to = slot + AT_ENTRIES + i * ENTRY_BYTES;
        store_u64(to + ENTRY_AT_ID, entry->id);
        to[ENTRY_AT_FOR_LOG] = entry->for_log;
        to[ENTRY_AT_CURRENT] = entry->current;
        store_u64(to + ENTRY_AT_EPOCH, entry->epoch);
        store_u64(to + ENTRY_AT_STAMP, entry->stamp);
        store_u64(to + ENTRY_AT_SINCE, entry->since);
        store_u64(to + ENTRY_AT_REACH, entry->reach);
        store_u64(to + ENTRY_AT_FIRST_LSN, entry->first_lsn);
    }
    for (size_t i = 0; i < LABEL_HISTORY; i++)
        store_u64(slot + AT_STAMPS + i * 8, label->stamps[i]);
}

/* False if it contradicts itself. */
static bool decode(const uint8_t *slot, struct label *label)
{
    memcpy(label->identity, slot + AT_IDENTITY, LABEL_IDENTITY_BYTES);
    label->self = load_u64(slot + AT_SELF);
    label->epoch = load_u64(slot + AT_EPOCH);
    label->sequence = load_u64(slot + AT_SEQUENCE);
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
            .reach = load_u64(from + ENTRY_AT_REACH),
            .first_lsn = load_u64(from + ENTRY_AT_FIRST_LSN),
        };
    }
    for (size_t i = 0; i < LABEL_HISTORY; i++)
        label->stamps[i] = load_u64(slot + AT_STAMPS + i * 8);
    return label->self && label_find(label, label->self) >= 0 && label->epoch <= INT64_MAX;
}

lastro_status label_read(struct device *device, struct label *label, unsigned *damaged_slots)
{
    const char *name = device_facts(device)->name;
    uint8_t slot[BLOCK_BYTES];
    unsigned damaged = 0;
    lastro_status status = slots_read(&SLOTS_OF_LABEL, device, slot, &label->pair, &damaged);
    *damaged_slots = (unsigned)__builtin_popcount(damaged);
    if (status == LASTRO_NOT_A_STORE)
        return error_set(status, "%s: is not a member of any Lastro store", name);
    if (status == LASTRO_OK && !decode(slot, label))
        return error_set(LASTRO_CORRUPT, "%s: its label contradicts itself", name);
    return status;
}

lastro_status label_write(struct channel *channel, const struct label *label,
                          uint8_t *aligned_block)
{
    encode(label, aligned_block);
    return slots_write(&SLOTS_OF_LABEL, channel, label->pair, aligned_block);
}

lastro_status label_erase(struct channel *channel, uint8_t *aligned_block)
{
    return slots_erase(&SLOTS_OF_LABEL, channel, aligned_block);
}
