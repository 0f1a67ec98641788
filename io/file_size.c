#include "io/file_size.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "io/device_state.h"

#define ZEROS_BYTES MIB

lastro_status file_size_check_limit(const struct device *device, uint64_t bytes)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || bytes <= limit.rlim_cur)
        return LASTRO_OK;
    return error_set(LASTRO_FULL,
                     "%s: a file of %" PRIu64 " bytes is over this process's limit of %" PRIu64
                     "; raise RLIMIT_FSIZE (ulimit -f)",
                     device->name, bytes, (uint64_t)limit.rlim_cur);
}

/* The helpers below give 0 or an errno. */
static int truncate_to(int fd, uint64_t bytes)
{
    return TEMP_FAILURE_RETRY(ftruncate(fd, (off_t)bytes)) == 0 ? 0 : errno;
}

static int write_zeros(int fd, uint64_t from, uint64_t to)
{
    void *zeros = memory_map(ZEROS_BYTES);
    if (!zeros)
        return ENOMEM;
    /* Direct writes start on a block, so a ragged end is first filled out. */
    uint64_t offset = blocks_for(from) * BLOCK_BYTES;
    int error = truncate_to(fd, offset);
    while (!error && offset < to) {
        size_t bytes = min_u64(to - offset, ZEROS_BYTES);
        ssize_t written = TEMP_FAILURE_RETRY(pwrite(fd, zeros, bytes, (off_t)offset));
        if (written < BLOCK_BYTES)
            error = written < 0 ? errno : ENOSPC;
        else
            offset += (uint64_t)written / BLOCK_BYTES * BLOCK_BYTES;
    }
    memory_unmap(zeros, ZEROS_BYTES);
    return error;
}

/* Finding this out by trying would leave the file system full, for a moment, for everyone. */
static bool cannot_fit(int fd, uint64_t bytes)
{
    struct statvfs space;
    bool known = fstatvfs(fd, &space) == 0 && space.f_blocks && space.f_frsize;
    return known && bytes / space.f_frsize > space.f_bfree;
}

static int grow(int fd, uint64_t from, uint64_t to)
{
    if (cannot_fit(fd, to - from))
        return ENOSPC;
    if (TEMP_FAILURE_RETRY(fallocate(fd, 0, (off_t)from, (off_t)(to - from))) == 0)
        return 0;
    int error = errno == EOPNOTSUPP || errno == ENOSYS ? write_zeros(fd, from, to) : errno;
    if (error)
        truncate_to(fd, from); /* either way may have got part of the way */
    return error;
}

lastro_status file_size_set(const struct device *device, uint64_t bytes)
{
    lastro_status status = file_size_check_limit(device, bytes);
    if (status != LASTRO_OK)
        return status;
    uint64_t before = device_bytes(device);
    int error = bytes > before ? grow(device->fd, before, bytes) : truncate_to(device->fd, bytes);
    return error ? device_error(device, "resize", error) : LASTRO_OK;
}

lastro_status file_size_reserve(const struct device *device, uint64_t from, uint64_t to)
{
    if (TEMP_FAILURE_RETRY(fallocate(device->fd, 0, (off_t)from, (off_t)(to - from))) == 0 ||
        errno == EOPNOTSUPP || errno == ENOSYS)
        return LASTRO_OK;
    return device_error(device, "resize", errno);
}
