/* The synchronous back end: one plain system call a step. It needs nothing, so it always opens. */
#include "io/backend.h"

#include <errno.h>
#include <sys/uio.h>
#include <unistd.h>

#include "io/device_state.h"

static ssize_t call_kernel(int fd, const struct step *step)
{
    switch (step->op) {
    case IO_READ:
        return pread(fd, step->buffer, step->bytes, (off_t)step->offset);
    case IO_WRITE:
        return pwrite(fd, step->buffer, step->bytes, (off_t)step->offset);
    case IO_WRITE_DURABLE:
        return pwritev2(fd, &(struct iovec){step->buffer, step->bytes}, 1, (off_t)step->offset,
                        RWF_DSYNC);
    default:
        return fdatasync(fd);
    }
}

int64_t backend_sync_perform(int fd, const struct step *step)
{
    ssize_t result = TEMP_FAILURE_RETRY(call_kernel(fd, step));
    return result < 0 ? -errno : result;
}

static lastro_status sync_open(struct device *device, const struct channel_options *options,
                               void **queue)
{
    (void)options;
    *queue = device;
    return LASTRO_OK;
}

static void sync_close(void *queue)
{
    (void)queue;
}

static unsigned sync_exchange(void *queue, const struct step *steps, unsigned count, bool wait,
                              struct outcome *outcomes)
{
    (void)wait;
    const struct device *device = queue;
    for (unsigned i = 0; i < count; i++)
        outcomes[i] =
            (struct outcome){steps[i].request, backend_sync_perform(device->fd, &steps[i])};
    return count;
}

const struct backend backend_sync = {
    .name = "sync",
    .open = sync_open,
    .close = sync_close,
    .exchange = sync_exchange,
};
