#include "engine/page/stage.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/checksum.h"
#include "base/memory.h"

enum {
    STAGE_BLOCKS = 288, /* a batch of pages, and the map nodes that usually go with it */
    MEMORY_BYTES = (STAGE_BLOCKS + 1) * BLOCK_BYTES,
    DEPTH = 32,
};

struct stage {
    struct device *device;
    struct channel *channel;
    uint8_t *memory;
    uint8_t *spare; /* the last block of `memory` */
    size_t blocks;
    size_t request_count;
    struct io_request requests[STAGE_BLOCKS];
};

lastro_status stage_create(struct device *device, struct stage **out)
{
    struct stage *stage = *out = calloc(1, sizeof *stage);
    if (!stage || !(stage->memory = memory_map(MEMORY_BYTES)))
        return error_no_memory();
    stage->device = device;
    stage->spare = stage->memory + STAGE_BLOCKS * BLOCK_BYTES;
    struct channel_options options = {
        .depth = DEPTH, .memory = stage->memory, .memory_bytes = MEMORY_BYTES};
    return channel_open(device, &options, &stage->channel);
}

void stage_destroy(struct stage *stage)
{
    if (!stage)
        return;
    channel_close(stage->channel);
    memory_unmap(stage->memory, MEMORY_BYTES);
    free(stage);
}

lastro_status stage_write(struct stage *stage, const uint8_t *data, struct map_entry *entry)
{
    if (stage->blocks == STAGE_BLOCKS) {
        lastro_status status = stage_drain(stage);
        if (status != LASTRO_OK)
            return status;
    }
    uint8_t *copy = memcpy(stage->memory + stage->blocks++ * BLOCK_BYTES, data, BLOCK_BYTES);
    entry->checksum = checksum_of(copy, BLOCK_BYTES);

    struct io_request *next = &stage->requests[stage->request_count];
    if (stage->request_count > 0 && next[-1].block + next[-1].blocks == entry->block) {
        next[-1].blocks++;
        return LASTRO_OK;
    }
    *next = (struct io_request){.op = IO_WRITE, .block = entry->block, .blocks = 1, .buffer = copy};
    stage->request_count++;
    return LASTRO_OK;
}

lastro_status stage_drain(struct stage *stage)
{
    size_t count = stage->request_count;
    stage->blocks = stage->request_count = 0;
    return count ? channel_run(stage->channel, stage->requests, count) : LASTRO_OK;
}

lastro_status stage_flush(struct stage *stage)
{
    return channel_run(stage->channel, &(struct io_request){.op = IO_FLUSH}, 1);
}

lastro_status stage_write_root(struct stage *stage, struct root *root)
{
    lastro_status status = stage_drain(stage);
    return status == LASTRO_OK ? root_write(stage->channel, root, stage->spare) : status;
}

lastro_status stage_read(struct stage *stage, const struct map_entry *entry, uint8_t *data)
{
    struct io_request request = {
        .op = IO_READ, .block = entry->block, .blocks = 1, .buffer = stage->spare};
    lastro_status status = channel_run(stage->channel, &request, 1);
    if (status != LASTRO_OK)
        return status;
    if (checksum_of(stage->spare, BLOCK_BYTES) != entry->checksum)
        return stage_mismatch(stage->device, entry->block);
    memcpy(data, stage->spare, BLOCK_BYTES);
    return LASTRO_OK;
}

lastro_status stage_mismatch(const struct device *device, uint64_t block)
{
    return error_set(LASTRO_CORRUPT, "%s: block %" PRIu64 " is damaged: it fails its checksum",
                     device_facts(device)->name, block);
}
