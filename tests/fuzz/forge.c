#include "tests/fuzz/forge.h"

#include "base/checksum.h"
#include "engine/txn/record.h"
#include "tests/fuzz/guard.h"

enum {
    AT_CHECKSUM = 8, /* in a root, a label and a frame */
    AT_CHECKED = 16,
    SLOT_SPACING_BLOCKS = 256,
    RING_FIRST_BLOCK = 1024,
    ROOT_AT_MAP = 128,
    ROOT_AT_SPACE = 160,
};

/* ---- Roots and labels ---- */

void forge_read_slot(const struct sample *sample, size_t member, enum forge_slots slots,
                     unsigned slot, uint8_t *bytes)
{
    sim_disk_peek(sample->disks[member], slots + slot * SLOT_SPACING_BLOCKS, bytes);
}

void forge_write_slot(const struct sample *sample, size_t member, enum forge_slots slots,
                      unsigned slot, uint8_t *bytes)
{
    store_u64(bytes + AT_CHECKSUM, checksum_of(bytes + AT_CHECKED, BLOCK_BYTES - AT_CHECKED));
    guard_ok(sim_disk_poke(sample->disks[member], slots + slot * SLOT_SPACING_BLOCKS, bytes));
}

/* ---- All that the root reaches ---- */

static void collect(struct forgery *forgery, const uint8_t *from, struct page_name name,
                    bool in_space)
{
    struct map_entry entry = map_entry_load(from);
    if (!entry.block)
        return;
    guard(forgery->count < FORGE_MAX_BLOCKS);
    struct forged_block *block = &forgery->blocks[forgery->count++];
    *block = (struct forged_block){entry.block, name, entry.height, in_space, {0}};
    sim_disk_peek(forgery->sample.disks[0], entry.block, block->bytes);
    for (unsigned digit = 0; entry.height > 0 && digit < NAME_RADIX; digit++)
        collect(forgery, block->bytes + digit * MAP_ENTRY_BYTES,
                name_with_digit(name, entry.height - 1, digit), in_space);
}

struct forgery *forge_begin(enum sample_kind kind)
{
    static struct forgery forgery;
    forgery.sample = sample_copy(kind);
    forgery.count = 0;
    forge_read_slot(&forgery.sample, 0, FORGE_ROOTS, forgery.sample.root.sequence % 2,
                    forgery.root);
    collect(&forgery, forgery.root + ROOT_AT_MAP, (struct page_name){0}, false);
    collect(&forgery, forgery.root + ROOT_AT_SPACE, (struct page_name){0}, true);
    return &forgery;
}

struct forged_block *forge_find(struct forgery *forgery, uint64_t object, uint64_t page,
                                unsigned height)
{
    struct forged_block *block = forgery->blocks;
    while (!name_equals(block->name, (struct page_name){object, page}) || block->height != height)
        guard(++block < forgery->blocks + forgery->count);
    return block;
}

/* The pages of a long value start with its bytes, and no level is as high as those. */
bool forge_is_table_node(const struct forged_block *block)
{
    return !block->in_space && block->height == 0 && block->name.object != SAMPLE_VOLUME &&
           block->name.number > 0 && block->bytes[0] != 'v';
}

void forge_mend_node(uint8_t *node)
{
    size_t prefix = node[1];
    size_t lowest = BLOCK_BYTES;
    size_t used = 0;
    uint8_t *slot = node + 64;
    for (unsigned left = load_u16(node + 2); left > 0 && slot < node + BLOCK_BYTES;
         left--, slot += 8) {
        size_t key_size = load_u16(slot + 4);
        size_t offset = load_u16(slot + 6);
        if (offset + 2 + key_size > BLOCK_BYTES)
            return;
        uint32_t head = 0;
        for (size_t i = prefix; i < prefix + 4; i++)
            head = head << 8 | (i < key_size ? node[offset + 2 + i] : 0);
        store_u32(slot, head);
        size_t value_size = load_u16(node + offset);
        used += 2 + key_size + (value_size == 0xffff ? 12 : value_size);
        lowest = min_u64(lowest, offset);
    }
    size_t heap = max_u64(BLOCK_BYTES - lowest, used);
    store_u16(node + 4, (uint16_t)heap);
    store_u16(node + 6, (uint16_t)(heap - used));
}

static void seal_entry(const struct forgery *forgery, uint8_t *at, bool mend)
{
    struct map_entry entry = map_entry_load(at);
    if (!entry.block)
        return;
    uint8_t bytes[BLOCK_BYTES] = {0};
    if (entry.block < sim_disk_blocks(forgery->sample.disks[0]))
        sim_disk_peek(forgery->sample.disks[0], entry.block, bytes);
    entry.checksum = checksum_of(bytes, BLOCK_BYTES);
    if (mend && entry.height > 0) {
        entry.count = entry.birth = 0;
        for (size_t offset = 0; offset < BLOCK_BYTES; offset += MAP_ENTRY_BYTES) {
            struct map_entry child = map_entry_load(bytes + offset);
            entry.count = (entry.count + child.count) % (UINT64_C(1) << 56);
            entry.birth = max_u64(entry.birth, child.birth);
        }
    }
    map_entry_store(at, &entry);
}

static void seal_block(struct forgery *forgery, struct forged_block *block, bool mend)
{
    if (mend && forge_is_table_node(block))
        forge_mend_node(block->bytes);
    for (size_t offset = 0; block->height > 0 && offset < BLOCK_BYTES; offset += MAP_ENTRY_BYTES)
        seal_entry(forgery, block->bytes + offset, mend);
    guard_ok(sim_disk_poke(forgery->sample.disks[0], block->number, block->bytes));
}

/* From the bottom up, since a changed entry may point to any block that is lower. */
void forge_seal(struct forgery *forgery, bool mend)
{
    guard(forgery->sample.members == 1);
    for (unsigned height = 0; height <= NAME_DIGITS; height++)
        for (size_t i = 0; i < forgery->count; i++)
            if (forgery->blocks[i].height == height)
                seal_block(forgery, &forgery->blocks[i], mend);
    seal_entry(forgery, forgery->root + ROOT_AT_MAP, mend);
    seal_entry(forgery, forgery->root + ROOT_AT_SPACE, mend);
    for (unsigned slot = forgery->sample.root.sequence % 2; slot < FORGE_SLOTS; slot += 2)
        forge_write_slot(&forgery->sample, 0, FORGE_ROOTS, slot, forgery->root);
}

/* ---- The log ---- */

void forge_append(struct forged_frame *frame, lastro_bytes bytes)
{
    bytes.size = min_u64(bytes.size, FORGE_FRAME_BYTES - frame->size);
    frame->size += bytes_copy(frame->bytes + frame->size, bytes).size;
}

void forge_append_record(struct forged_frame *frame, uint8_t type, uint64_t generation,
                         lastro_bytes changes)
{
    uint8_t start[4 + RECORD_HEADER_BYTES] = {[4] = type};
    store_u32(start, (uint32_t)(RECORD_HEADER_BYTES + changes.size));
    store_u64(start + 5, generation);
    forge_append(frame, (lastro_bytes){start, sizeof start});
    forge_append(frame, changes);
}

void forge_head_frame(const struct sample *sample, struct forged_frame *frame)
{
    bytes_copy(frame->bytes, (lastro_bytes){"LastroLg", 8});
    memcpy(frame->bytes + 16, sample->root.identity, ROOT_IDENTITY_BYTES);
    store_u64(frame->bytes + 32, sample->root.incarnation);
    store_u64(frame->bytes + 40, frame->lsn);
    store_u64(frame->bytes + 48, frame->lsn);
    store_u64(frame->bytes + 56, frame->size - FORGE_FRAME_HEADER_BYTES);
}

void forge_write_frame(const struct sample *sample, struct forged_frame *frame)
{
    const struct root *root = &sample->root;
    uint64_t ring_blocks = root->log_is_outer ? root->outer_log_blocks : root->log_blocks;
    size_t end = FORGE_FRAME_HEADER_BYTES +
                 min_u64(load_u64(frame->bytes + 56), FORGE_FRAME_BYTES - FORGE_FRAME_HEADER_BYTES);
    memset(frame->bytes + frame->size, 0, FORGE_FRAME_BYTES - frame->size);
    store_u64(frame->bytes + AT_CHECKSUM, checksum_of(frame->bytes + AT_CHECKED, end - AT_CHECKED));
    for (size_t offset = 0; offset < end; offset += BLOCK_BYTES)
        guard_ok(sim_disk_poke(sample->disks[sample->members - 1],
                               RING_FIRST_BLOCK + frame->lsn++ % ring_blocks,
                               frame->bytes + offset));
    frame->size = FORGE_FRAME_HEADER_BYTES;
}
