/*
 * The io_uring back end.
 *
 * 1. The ring has no setup flags but those for polling. SINGLE_ISSUER and DEFER_TASKRUN would tie
 *    it to one thread, and under COOP_TASKRUN a completion waits for its submitter's system call.
 * 2. The submission queue is empty between exchanges, except under SQPOLL. The completion queue, at
 *    twice the depth or more, cannot overflow.
 * 3. An IOPOLL ring takes no flush, so that is a plain system call. Nothing completes in it unless
 *    it is polled, so a channel whose owner sleeps on an eventfd has an ordinary ring.
 * 4. A polled step carries RWF_NOWAIT, so that EAGAIN comes back to us. Linux 6.1 says that for any
 *    polled transfer that it would have to split, and would itself try again for ever.
 * 5. All SQPOLL rings of the process share one kernel thread.
 */
#include "io/backend.h"

#include <errno.h>
#include <liburing.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/bytes.h"
#include "base/list.h"
#include "io/device_state.h"

#define SLICE_BYTES GIB /* the most that the kernel registers as one buffer */
enum { MAX_SLICES = 256, NOT_REGISTERED = -1, SQPOLL_IDLE_MS = 10 };

struct uring_queue {
    struct io_uring ring;
    int fd;
    bool file_registered; /* as number 0 */
    uintptr_t memory;     /* registered in slices, unless `memory_bytes` is 0 */
    size_t memory_bytes;
    struct list link; /* in `sqpoll_rings`, if it is one */
};

/* The kernel finds the thread that a new ring is to share by any ring that has it. */
static struct list sqpoll_rings = {&sqpoll_rings, &sqpoll_rings};
static pthread_mutex_t sqpoll_mutex = PTHREAD_MUTEX_INITIALIZER;

/*
 * A new ring may be mapped where another thread's was. The kernel orders the two, but liburing maps
 * them out of ThreadSanitizer's sight; counting them shows it that order.
 */
static atomic_uint open_rings;

static const char *setting_behind(int error)
{
    switch (error) {
    case EPERM:
    case EACCES:
        return "check kernel.io_uring_disabled and the seccomp filter";
    case ENOSYS:
        return "it needs Linux 5.6 with CONFIG_IO_URING, and a seccomp filter that allows it";
    case EMFILE:
    case ENFILE:
        return "raise RLIMIT_NOFILE (ulimit -n)";
    case ENOMEM:
        return "raise RLIMIT_MEMLOCK (ulimit -l)";
    default:
        return "check the kernel's support for it";
    }
}

static void register_memory(struct uring_queue *uring, char *memory, size_t bytes)
{
    /* The kernel would fault in and pin every page, and only then look at the limit. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_MEMLOCK, &limit) != 0 || bytes >= limit.rlim_cur)
        return;
    bytes = min_u64(bytes, MAX_SLICES * SLICE_BYTES);
    struct iovec slices[MAX_SLICES];
    unsigned count = 0;
    for (size_t offset = 0; offset < bytes; offset += SLICE_BYTES)
        slices[count++] = (struct iovec){memory + offset, min_u64(bytes - offset, SLICE_BYTES)};
    if (io_uring_register_buffers(&uring->ring, slices, count) != 0)
        return;
    uring->memory = (uintptr_t)memory;
    uring->memory_bytes = bytes;
}

/* Gives 0 or an errno, as do those that call it. */
static int make_ring(struct io_uring *ring, unsigned entries, struct io_uring_params setup)
{
    int error = -io_uring_queue_init_params(entries, ring, &setup);
    /* The second is as old as plain reads and writes. */
    unsigned needed =
        setup.flags & IORING_SETUP_SQPOLL ? IORING_FEAT_SQPOLL_NONFIXED : IORING_FEAT_RW_CUR_POS;
    if (error || (ring->features & needed))
        return error;
    io_uring_queue_exit(ring);
    return ENOSYS;
}

static int make_sqpoll_ring(struct uring_queue *uring, unsigned depth, unsigned flags)
{
    /* The thread may complete a whole batch before it gives the batch's entries back. */
    unsigned entries = 2 * depth;
    struct io_uring_params setup = {.flags = flags | IORING_SETUP_SQPOLL,
                                    .sq_thread_idle = SQPOLL_IDLE_MS};
    pthread_mutex_lock(&sqpoll_mutex);
    int error = ENXIO;
    if (!list_is_empty(&sqpoll_rings)) {
        struct io_uring_params sharing = setup;
        sharing.flags |= IORING_SETUP_ATTACH_WQ;
        sharing.wq_fd = container_of(sqpoll_rings.prev, struct uring_queue, link)->ring.ring_fd;
        error = make_ring(&uring->ring, entries, sharing);
    }
    /* There is no ring to share with, or it is a parent's, whose descriptor has been closed. */
    if (error == ENXIO || error == EINVAL)
        error = make_ring(&uring->ring, entries, setup);
    if (!error)
        list_append(&sqpoll_rings, &uring->link);
    pthread_mutex_unlock(&sqpoll_mutex);
    return error;
}

static void drop_ring(struct uring_queue *uring)
{
    if (uring->ring.flags & IORING_SETUP_SQPOLL) {
        pthread_mutex_lock(&sqpoll_mutex);
        list_remove(&uring->link);
        pthread_mutex_unlock(&sqpoll_mutex);
    }
    io_uring_queue_exit(&uring->ring);
}

static int set_up_ring(struct uring_queue *uring, const struct device_options *modes,
                       const struct channel_options *options)
{
    unsigned flags = modes->iopoll && !options->event_fd ? IORING_SETUP_IOPOLL : 0;
    int error = modes->sqpoll ? make_sqpoll_ring(uring, options->depth, flags)
                              : make_ring(&uring->ring, options->depth,
                                          (struct io_uring_params){.flags = flags});
    if (error || !options->event_fd)
        return error;
    error = -io_uring_register_eventfd(&uring->ring, *options->event_fd);
    if (error)
        drop_ring(uring);
    return error;
}

static lastro_status refuse(const struct device_options *modes, int error)
{
    if (modes->sqpoll)
        return error_set(LASTRO_UNSUPPORTED,
                         "io_uring with SQPOLL, which needs Linux 5.11, is unavailable (%s): %s, "
                         "or drop LASTRO_SQPOLL",
                         strerror(error), setting_behind(error));
    return error_set(LASTRO_UNSUPPORTED, "io_uring is unavailable (%s): %s", strerror(error),
                     setting_behind(error));
}

static lastro_status uring_open(struct device *device, const struct channel_options *options,
                                void **queue)
{
    struct uring_queue *uring = calloc(1, sizeof *uring);
    if (!uring)
        return error_no_memory();
    int error;
    do
        error = set_up_ring(uring, &device->options, options);
    while (error == EINTR);
    if (error) {
        free(uring);
        return refuse(&device->options, error);
    }
    atomic_fetch_add(&open_rings, 1);
    uring->fd = device->fd;
    uring->file_registered = io_uring_register_files(&uring->ring, &device->fd, 1) == 0;
    if (options->memory && options->memory_bytes)
        register_memory(uring, options->memory, options->memory_bytes);
    *queue = uring;
    return LASTRO_OK;
}

static void uring_close(void *queue)
{
    /* A closed ring lets go of these only some time later, and the device would be busy. */
    struct uring_queue *uring = queue;
    if (uring->file_registered)
        io_uring_unregister_files(&uring->ring);
    if (uring->memory_bytes)
        io_uring_unregister_buffers(&uring->ring);
    atomic_fetch_sub(&open_rings, 1);
    drop_ring(uring);
    free(uring);
}

/* The registered slice that holds all of the step's buffer. */
static int slice_of(const struct uring_queue *uring, const struct step *step)
{
    uintptr_t first = (uintptr_t)step->buffer - uring->memory; /* huge, if it lies before */
    uintptr_t last = first + step->bytes - 1;
    bool inside = first < uring->memory_bytes && last < uring->memory_bytes;
    return inside && first / SLICE_BYTES == last / SLICE_BYTES ? (int)(first / SLICE_BYTES)
                                                               : NOT_REGISTERED;
}

static bool is_polled(const struct io_uring *ring)
{
    return ring->flags & IORING_SETUP_IOPOLL;
}

static void prepare(struct uring_queue *uring, const struct step *step)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(&uring->ring);
    int fd = uring->file_registered ? 0 : uring->fd;
    int slice = slice_of(uring, step);
    if (step->op == IO_FLUSH)
        io_uring_prep_fsync(entry, fd, IORING_FSYNC_DATASYNC);
    else if (step->op == IO_READ && slice == NOT_REGISTERED)
        io_uring_prep_read(entry, fd, step->buffer, step->bytes, step->offset);
    else if (step->op == IO_READ)
        io_uring_prep_read_fixed(entry, fd, step->buffer, step->bytes, step->offset, slice);
    else if (slice == NOT_REGISTERED)
        io_uring_prep_write(entry, fd, step->buffer, step->bytes, step->offset);
    else
        io_uring_prep_write_fixed(entry, fd, step->buffer, step->bytes, step->offset, slice);
    if (step->op == IO_WRITE_DURABLE)
        entry->rw_flags |= RWF_DSYNC;
    if (is_polled(&uring->ring))
        entry->rw_flags |= RWF_NOWAIT;
    io_uring_sqe_set_flags(entry, uring->file_registered ? IOSQE_FIXED_FILE : 0);
    io_uring_sqe_set_data(entry, step->request);
}

/*
 * Takes back the entries that the kernel left in the queue, and gives their number. This is safe
 * if the kernel looks at the queue only during a system call of ours. An SQPOLL thread looks at any
 * time, and goes on until it has taken all.
 */
static unsigned withdraw(struct io_uring *ring)
{
    unsigned left = ring->flags & IORING_SETUP_SQPOLL ? 0 : io_uring_sq_ready(ring);
    if (left) {
        ring->sq.sqe_tail -= left;
        ring->sq.sqe_head = *ring->sq.ktail = ring->sq.sqe_tail;
    }
    return left;
}

static unsigned collect(struct io_uring *ring, struct outcome *outcomes)
{
    unsigned count = 0;
    unsigned head;
    struct io_uring_cqe *entry;
    io_uring_for_each_cqe(ring, head, entry)
    {
        /* Some kernels say EFAULT for a step that they dropped because its thread had exited. */
        int result = entry->res == -EFAULT ? -ECANCELED : entry->res;
        /* A device may have poll queues and yet refuse RWF_NOWAIT. A plain call needs neither. */
        if (result == -EOPNOTSUPP && is_polled(ring))
            result = -EAGAIN;
        outcomes[count++] = (struct outcome){io_uring_cqe_get_data(entry), result};
    }
    io_uring_cq_advance(ring, count);
    return count;
}

static bool can_take(const struct io_uring *ring, const struct step *step)
{
    return step->op != IO_FLUSH || !is_polled(ring);
}

static unsigned uring_exchange(void *queue, const struct step *steps, unsigned count, bool wait,
                               struct outcome *outcomes)
{
    struct uring_queue *uring = queue;
    struct io_uring *ring = &uring->ring;
    const struct step *flush = NULL; /* one call will do for all that the ring cannot take */
    for (unsigned i = 0; i < count; i++) {
        if (can_take(ring, &steps[i]))
            prepare(uring, &steps[i]);
        else
            flush = &steps[i];
    }
    if (count || ((wait || is_polled(ring)) && !io_uring_cq_ready(ring)))
        io_uring_submit_and_wait(ring, wait && !flush); /* the two queues tell how that went */

    unsigned refused = withdraw(ring);
    int64_t flushed = flush ? backend_sync_perform(uring->fd, flush) : 0;
    unsigned ended = 0;
    for (unsigned i = count; (refused || flush) && i-- > 0;) {
        if (!can_take(ring, &steps[i])) {
            outcomes[ended++] = (struct outcome){steps[i].request, flushed};
        } else if (refused) {
            outcomes[ended++] = (struct outcome){steps[i].request, -EAGAIN};
            refused--;
        }
    }
    return ended + collect(ring, outcomes + ended);
}

const struct backend backend_uring = {
    .name = "uring",
    .fallback = &backend_aio,
    .open = uring_open,
    .close = uring_close,
    .exchange = uring_exchange,
};
