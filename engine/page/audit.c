#include "engine/page/audit.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/checksum.h"
#include "base/memory.h"
#include "engine/page/checkpoint.h"
#include "engine/page/space.h"

enum { BATCH = 128 };

struct walk {
    struct audit *audit;
    struct pages *pages;
    const struct root *root;
    struct channel *channel;
    uint64_t *reached; /* a bit for each block */
    uint64_t nodes;
    bool incomplete; /* a node could not be read */

    size_t count;
    struct io_request requests[BATCH];
    uint64_t checksums[BATCH];
    struct map_editor editor;
    _Alignas(BLOCK_BYTES) uint8_t buffers[BATCH][BLOCK_BYTES];
};

lastro_status audit_note(struct audit *audit, lastro_status status)
{
    if (status != LASTRO_CORRUPT && status != LASTRO_IO)
        return status;
    audit->problems++;
    error_report(&audit->reporter, LASTRO_ERROR, "%s", lastro_last_error());
    return LASTRO_OK;
}

static void verify_batch(struct walk *walk)
{
    for (struct io_request *request; (request = channel_reap(walk->channel, true));) {
        lastro_status status = channel_status(walk->channel, request);
        if (status == LASTRO_OK &&
            checksum_of(request->buffer, BLOCK_BYTES) != walk->checksums[request - walk->requests])
            status = stage_mismatch(walk->pages->device, request->block);
        audit_note(walk->audit, status);
    }
    walk->count = 0;
}

static lastro_status read_node(void *arg, const struct map_entry *entry, uint8_t *node)
{
    struct walk *walk = arg;
    lastro_status status = stage_read(walk->pages->stage, entry, node);
    if (status != LASTRO_OK) {
        memset(node, 0, BLOCK_BYTES);
        walk->incomplete = true;
    }
    return audit_note(walk->audit, status);
}

static lastro_status visit_block(void *arg, struct page_name name, const struct map_entry *entry)
{
    (void)name;
    struct walk *walk = arg;
    uint64_t block = entry->block;
    uint64_t bit = UINT64_C(1) << block % 64;
    if (block < root_first_data_block(walk->root) || block >= walk->root->capacity_blocks)
        return error_set(LASTRO_CORRUPT, "block %" PRIu64 " is in use, but outside the data",
                         block);
    if (walk->reached[block / 64] & bit)
        return error_set(LASTRO_CORRUPT, "block %" PRIu64 " is in use twice", block);
    walk->reached[block / 64] |= bit;
    walk->audit->blocks++;
    if (entry->height > 0) {
        walk->nodes++;
        return LASTRO_OK;
    }

    size_t i = walk->count++;
    walk->checksums[i] = entry->checksum;
    walk->requests[i] =
        (struct io_request){.op = IO_READ, .block = block, .blocks = 1, .buffer = walk->buffers[i]};
    channel_add(walk->channel, &walk->requests[i]);
    if (walk->count == BATCH)
        verify_batch(walk);
    return LASTRO_OK;
}

static lastro_status walk_tree(struct walk *walk, const struct map_entry *tree)
{
    lastro_status status = map_walk(&walk->editor, tree, visit_block);
    walk->incomplete |= status != LASTRO_OK;
    status = audit_note(walk->audit, status);
    verify_batch(walk);
    return status;
}

static lastro_status check_slots(struct walk *walk)
{
    struct device *device = walk->pages->device;
    struct root found;
    unsigned damaged;
    lastro_status status = root_read(device, walk->channel, &found, &damaged);
    if (status == LASTRO_NOT_A_STORE || status == LASTRO_UNSUPPORTED)
        status = LASTRO_CORRUPT;
    if (status == LASTRO_OK && damaged)
        status = error_set(LASTRO_CORRUPT,
                           "%s: %u of the %d copies of the root are damaged; opening the store "
                           "for writing repairs them",
                           device_facts(device)->name, damaged, ROOT_SLOTS);
    return status;
}

static lastro_status check_accounts(struct walk *walk)
{
    uint64_t leaked;
    uint64_t unrecorded;
    lastro_status status = space_compare(walk->pages->space, walk->reached, &leaked, &unrecorded);
    if (status == LASTRO_OK && (leaked || unrecorded))
        return error_set(LASTRO_CORRUPT,
                         "the record of free space is wrong: it has lost %" PRIu64
                         " blocks, and offers %" PRIu64 " that are in use",
                         leaked, unrecorded);
    if (status == LASTRO_OK && walk->nodes != walk->root->map_nodes)
        return error_literal(LASTRO_CORRUPT, "the root miscounts the nodes of the page map");
    return status;
}

static lastro_status check_root(struct walk *walk)
{
    walk->reached = calloc(space_capacity(walk->pages->space) / 64 + 1, sizeof *walk->reached);
    if (!walk->reached)
        return error_no_memory();
    lastro_status status = audit_note(walk->audit, check_slots(walk));
    if (status == LASTRO_OK)
        status = walk_tree(walk, &walk->root->map);
    if (status == LASTRO_OK && !walk->incomplete)
        status = audit_note(walk->audit, check_accounts(walk));
    if (status == LASTRO_OK)
        status = walk_tree(walk, &walk->root->space);
    free(walk->reached);
    return status;
}

lastro_status audit_pages(struct audit *audit, struct pages *pages)
{
    struct walk *walk = memory_map(sizeof *walk);
    if (!walk)
        return error_no_memory();
    walk->audit = audit;
    walk->pages = pages;
    walk->editor.arg = walk;
    walk->editor.read = read_node;

    lastro_status status =
        channel_open(pages->device, &(struct channel_options){.depth = BATCH}, &walk->channel);
    if (status == LASTRO_OK) {
        walk->root = checkpoint_freeze(pages->checkpoint, &status);
        if (status == LASTRO_OK)
            status = check_root(walk);
        checkpoint_thaw(pages->checkpoint);
        channel_close(walk->channel);
    }
    memory_unmap(walk, sizeof *walk);
    return status;
}
