/* Whether a device holds nothing but zeros. */
#include "io/device.h"

#include <errno.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "io/channel.h"
#include "io/device_state.h"

#define PIECE_BYTES MIB

/* The start of the first block, from `offset` on, that is not known to be a hole. */
static uint64_t skip_holes(const struct device *device, uint64_t offset)
{
    if (!device->facts.is_file)
        return offset;
    off_t data = lseek(device->fd, (off_t)offset, SEEK_DATA);
    if (data < 0)
        return errno == ENXIO ? UINT64_MAX : offset;
    return max_u64(offset, (uint64_t)data / BLOCK_BYTES * BLOCK_BYTES);
}

/* Not through a channel, which cannot reach the ragged end of a file. */
static lastro_status scan_real(struct device *device, uint64_t end, void *piece, bool *blank)
{
    uint64_t offset = skip_holes(device, 0);
    while (*blank && offset < end) {
        uint64_t wanted = min_u64(end - offset, PIECE_BYTES);
        ssize_t got = TEMP_FAILURE_RETRY(
            pread(device->fd, piece, blocks_for(wanted) * BLOCK_BYTES, (off_t)offset));
        if (got < 0)
            return device_error(device, "look for existing data", errno);
        /* After a short read, the next must still start on a block. */
        uint64_t seen =
            (uint64_t)got >= wanted ? wanted : (uint64_t)got / BLOCK_BYTES * BLOCK_BYTES;
        if (!seen)
            return device_error(device, "look for existing data", EIO);
        *blank = bytes_are_zero(piece, seen);
        offset = skip_holes(device, offset + seen);
    }
    return LASTRO_OK;
}

static lastro_status scan_simulated(struct device *device, uint64_t end, void *piece, bool *blank)
{
    struct channel *channel = NULL;
    lastro_status status = channel_open(device, &(struct channel_options){.depth = 1}, &channel);
    for (uint64_t offset = 0; status == LASTRO_OK && *blank && offset < end;
         offset += PIECE_BYTES) {
        uint64_t wanted = min_u64(end - offset, PIECE_BYTES);
        struct io_request request = {
            .op = IO_READ,
            .block = offset / BLOCK_BYTES,
            .blocks = (uint32_t)blocks_for(wanted),
            .buffer = piece,
        };
        status = channel_run(channel, &request, 1);
        *blank = bytes_are_zero(piece, wanted);
    }
    channel_close(channel);
    return status;
}

lastro_status device_is_blank(struct device *device, uint64_t bytes, bool *blank)
{
    *blank = false;
    void *piece = memory_map(PIECE_BYTES);
    if (!piece)
        return error_no_memory();
    uint64_t end = min_u64(bytes, device_bytes(device));
    bool zeros = true;
    lastro_status status = device->disk ? scan_simulated(device, end, piece, &zeros)
                                        : scan_real(device, end, piece, &zeros);
    memory_unmap(piece, PIECE_BYTES);
    *blank = status == LASTRO_OK && zeros;
    return status;
}
