/* The libaio back end. */
#include "io/backend.h"

#include <errno.h>
#include <libaio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <time.h>

#include "io/device_state.h"

struct aio_queue {
    io_context_t context;
    int fd;
    int event_fd; /* or -1 */
    unsigned depth;
    /* Scratch, of `depth` entries each. The kernel copies a control block when it takes it. */
    struct iocb *controls;
    struct iocb **batch;
    struct io_event *events;
};

static const char *setting_behind(int error)
{
    switch (error) {
    case EAGAIN:
        return "raise fs.aio-max-nr";
    case EPERM:
    case EACCES:
    case ENOSYS:
        return "check the seccomp filter, and that the kernel has CONFIG_AIO";
    default:
        return "check the memory limits";
    }
}

static void aio_close(void *queue)
{
    struct aio_queue *aio = queue;
    if (aio->context)
        io_destroy(aio->context);
    free(aio->controls);
    free(aio->batch);
    free(aio->events);
    free(aio);
}

static lastro_status aio_open(struct device *device, const struct channel_options *options,
                              void **queue)
{
    struct aio_queue *aio = malloc(sizeof *aio);
    if (!aio)
        return error_no_memory();
    *aio = (struct aio_queue){
        .fd = device->fd,
        .event_fd = options->event_fd ? *options->event_fd : -1,
        .depth = options->depth,
        .controls = calloc(options->depth, sizeof(struct iocb)),
        .batch = calloc(options->depth, sizeof(struct iocb *)),
        .events = calloc(options->depth, sizeof(struct io_event)),
    };
    if (!aio->controls || !aio->batch || !aio->events) {
        aio_close(aio);
        return error_no_memory();
    }
    int error;
    do
        error = -io_setup((int)options->depth, &aio->context);
    while (error == EINTR);
    if (error) {
        aio_close(aio);
        return error_set(LASTRO_UNSUPPORTED, "libaio is unavailable (%s): %s", strerror(error),
                         setting_behind(error));
    }
    *queue = aio;
    return LASTRO_OK;
}

static void prepare(const struct aio_queue *aio, const struct step *step, struct iocb *control)
{
    if (step->op == IO_FLUSH)
        io_prep_fdsync(control, aio->fd);
    else if (step->op == IO_READ)
        io_prep_pread(control, aio->fd, step->buffer, step->bytes, (long long)step->offset);
    else
        io_prep_pwrite(control, aio->fd, step->buffer, step->bytes, (long long)step->offset);
    if (step->op == IO_WRITE_DURABLE)
        control->aio_rw_flags = RWF_DSYNC;
    if (aio->event_fd >= 0)
        io_set_eventfd(control, aio->event_fd);
    control->data = step->request;
}

/* Gives the number of steps that the kernel turned away, and their outcomes. */
static unsigned submit(struct aio_queue *aio, const struct step *steps, unsigned count,
                       struct outcome *outcomes)
{
    for (unsigned i = 0; i < count; i++) {
        aio->batch[i] = &aio->controls[i];
        prepare(aio, &steps[i], aio->batch[i]);
    }
    /*
     * An error here means that the step was never begun. If the fault is the step's own, and not
     * libaio's, it shows again when the channel falls back on a plain system call.
     */
    unsigned refused = 0;
    for (unsigned next = 0; next < count;) {
        int taken = io_submit(aio->context, count - next, aio->batch + next);
        if (taken > 0)
            next += (unsigned)taken;
        else
            outcomes[refused++] = (struct outcome){steps[next++].request, -EAGAIN};
    }
    return refused;
}

static unsigned aio_exchange(void *queue, const struct step *steps, unsigned count, bool wait,
                             struct outcome *outcomes)
{
    struct aio_queue *aio = queue;
    unsigned ended = submit(aio, steps, count, outcomes);
    wait = wait && !ended;
    int events = io_getevents(aio->context, wait, aio->depth, aio->events,
                              wait ? NULL : &(struct timespec){0});
    for (int i = 0; i < events; i++)
        outcomes[ended++] = (struct outcome){aio->events[i].data, (long)aio->events[i].res};
    return ended;
}

const struct backend backend_aio = {
    .name = "aio",
    .fallback = &backend_sync,
    .open = aio_open,
    .close = aio_close,
    .exchange = aio_exchange,
};
