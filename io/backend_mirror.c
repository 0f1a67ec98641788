/*
 * The back end of a mirror's two devices. It has a channel to each member, and fans a step out into
 * a request on one of them, to read, or on all of them.
 *
 * A queue has a mutex, which is contended only when a member comes or goes.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include "base/bytes.h"
#include "io/backend.h"
#include "io/mirror_state.h"

struct fan {
    struct fan *next; /* vacant, or ended */
    struct step step;
    unsigned pending;
    unsigned succeeded;
    unsigned failed;
    int error;
    uint64_t durable_generation; /* when it began */
    struct io_request parts[MIRROR_MEMBERS];
};

struct mirror_queue {
    struct device *face;
    struct list link;
    struct channel_options options;
    int event_fd;

    pthread_mutex_t mutex;
    struct channel *channels[MIRROR_MEMBERS];
    unsigned connected;
    unsigned under_way[MIRROR_MEMBERS];
    unsigned turn; /* spreads the reads */
    struct fan *vacant;
    struct fan *ended;
    struct fan fans[];
};

static bool is_for_log(const struct mirror_queue *queue)
{
    return queue->face == queue->face->mirror->faces[1];
}

/* ---- One step ---- */

static void end(struct mirror_queue *queue, struct fan *fan)
{
    fan->next = queue->ended;
    queue->ended = fan;
}

static unsigned choose_one(struct mirror_queue *queue, unsigned members)
{
    unsigned later = members & ~((2U << queue->turn) - 1);
    queue->turn = (unsigned)__builtin_ctz(later ? later : members);
    return queue->turn;
}

static void start(struct mirror_queue *queue, const struct step *step)
{
    const struct device *face = queue->face;
    bool reads = step->op == IO_READ;
    unsigned members = step->request->members ? step->request->members & face->copies
                       : reads                ? face->current
                                              : face->copies;
    members &= !reads && face->mirror->failed ? 0 : queue->connected;
    if (reads && members) {
        step->request->member = (uint8_t)choose_one(queue, members);
        members = 1U << step->request->member;
    }

    struct fan *fan = queue->vacant;
    queue->vacant = fan->next;
    fan->step = *step;
    fan->pending = members;
    fan->succeeded = fan->failed = 0;
    fan->error = EIO;
    fan->durable_generation = face->mirror->durable_generation;
    mirror_each (index, members) {
        fan->parts[index] = (struct io_request){.op = step->op,
                                                .block = step->offset / BLOCK_BYTES,
                                                .blocks = step->bytes / BLOCK_BYTES,
                                                .buffer = step->buffer};
        channel_add(queue->channels[index], &fan->parts[index]);
        queue->under_way[index]++;
    }
    if (!members)
        end(queue, fan);
}

static void collect(struct mirror_queue *queue, unsigned index, bool wait)
{
    struct io_request *part;
    for (; queue->under_way[index] && (part = channel_reap(queue->channels[index], wait));
         wait = false) {
        struct fan *fan = container_of(part - index, struct fan, parts);
        queue->under_way[index]--;
        *(part->error ? &fan->failed : &fan->succeeded) |= 1U << index;
        if (part->error)
            fan->error = part->error;
        if (!(fan->pending &= ~(1U << index)))
            end(queue, fan);
    }
}

static bool has_succeeded(const struct mirror_queue *queue, const struct fan *fan)
{
    if (!fan->failed || fan->step.op == IO_READ)
        return fan->succeeded;
    /* Another request may have put out the very members on which this one succeeded. */
    return mirror_expel(queue->face->mirror, fan->failed, fan->error, fan->durable_generation) &&
           !fan->step.request->members && (fan->succeeded & queue->face->current);
}

static struct outcome conclude(const struct mirror_queue *queue, const struct fan *fan)
{
    /* An errno that reads as "put off" would have the step tried again. */
    bool is_final = fan->error != EAGAIN && fan->error != EINTR && fan->error != ECANCELED;
    int64_t failure = is_final ? -fan->error : -EIO;
    return (struct outcome){fan->step.request,
                            has_succeeded(queue, fan) ? (int64_t)fan->step.bytes : failure};
}

static unsigned mirror_exchange(void *arg, const struct step *steps, unsigned count, bool wait,
                                struct outcome *outcomes)
{
    struct mirror_queue *queue = arg;
    pthread_mutex_lock(&queue->mutex);
    for (unsigned i = 0; i < count; i++)
        start(queue, &steps[i]);

    /* All are submitted before any is waited for. The last submits and waits in one call. */
    unsigned busy = 0;
    mirror_each (index, queue->connected)
        busy |= (unsigned)(queue->under_way[index] > 0) << index;
    mirror_each (index, busy)
        collect(queue, index, wait && busy >> index == 1 && !queue->ended);

    unsigned ended = 0;
    for (struct fan *fan; (fan = queue->ended);) {
        queue->ended = fan->next;
        outcomes[ended++] = conclude(queue, fan);
        fan->next = queue->vacant;
        queue->vacant = fan;
    }
    pthread_mutex_unlock(&queue->mutex);
    return ended;
}

/* ---- Members and queues, under the mirror's `queues_mutex` ---- */

static lastro_status connect_one(struct mirror_queue *queue, unsigned index, struct device *device)
{
    pthread_mutex_lock(&queue->mutex);
    lastro_status status = channel_open(device, &queue->options, &queue->channels[index]);
    queue->connected |= (unsigned)(status == LASTRO_OK) << index;
    if (device->lacks_fua)
        queue->face->lacks_fua = true;
    pthread_mutex_unlock(&queue->mutex);
    return status;
}

static void disconnect_one(struct mirror_queue *queue, unsigned index)
{
    pthread_mutex_lock(&queue->mutex);
    while (queue->under_way[index])
        collect(queue, index, true);
    if (queue->ended && queue->options.event_fd)
        eventfd_write(queue->event_fd, 1);
    channel_close(queue->channels[index]);
    queue->channels[index] = NULL;
    queue->connected &= ~(1U << index);
    pthread_mutex_unlock(&queue->mutex);
}

void backend_mirror_disconnect(struct mirror *mirror, unsigned index)
{
    pthread_mutex_lock(&mirror->queues_mutex);
    mirror->connected[0][index] = mirror->connected[1][index] = NULL;
    list_each (link, &mirror->queues)
        disconnect_one(container_of(link, struct mirror_queue, link), index);
    pthread_mutex_unlock(&mirror->queues_mutex);
}

lastro_status backend_mirror_connect(struct mirror *mirror, unsigned index, bool for_log,
                                     struct device *device)
{
    lastro_status status = LASTRO_OK;
    pthread_mutex_lock(&mirror->queues_mutex);
    mirror->connected[for_log][index] = device;
    list_each (link, &mirror->queues) {
        struct mirror_queue *queue = container_of(link, struct mirror_queue, link);
        if (status == LASTRO_OK && is_for_log(queue) == for_log)
            status = connect_one(queue, index, device);
    }
    pthread_mutex_unlock(&mirror->queues_mutex);
    if (status != LASTRO_OK)
        backend_mirror_disconnect(mirror, index);
    return status;
}

static void mirror_queue_close(void *arg)
{
    struct mirror_queue *queue = arg;
    struct mirror *mirror = queue->face->mirror;
    pthread_mutex_lock(&mirror->queues_mutex);
    list_remove(&queue->link);
    mirror_each (index, queue->connected)
        channel_close(queue->channels[index]);
    pthread_mutex_unlock(&mirror->queues_mutex);
    free(queue);
}

static lastro_status mirror_queue_open(struct device *device, const struct channel_options *options,
                                       void **out)
{
    struct mirror *mirror = device->mirror;
    struct mirror_queue *queue = calloc(1, sizeof *queue + options->depth * sizeof *queue->fans);
    if (!queue)
        return error_no_memory();
    queue->face = device;
    queue->options = *options;
    if (options->event_fd) {
        queue->event_fd = *options->event_fd;
        queue->options.event_fd = &queue->event_fd;
    }
    pthread_mutex_init(&queue->mutex, NULL);
    for (unsigned i = options->depth; i-- > 0;) {
        queue->fans[i].next = queue->vacant;
        queue->vacant = &queue->fans[i];
    }

    lastro_status status = LASTRO_OK;
    pthread_mutex_lock(&mirror->queues_mutex);
    list_append(&mirror->queues, &queue->link);
    for (unsigned index = 0; index < MIRROR_MEMBERS && status == LASTRO_OK; index++) {
        struct device *member = mirror->connected[is_for_log(queue)][index];
        if (member)
            status = connect_one(queue, index, member);
    }
    pthread_mutex_unlock(&mirror->queues_mutex);
    if (status == LASTRO_OK)
        *out = queue;
    else
        mirror_queue_close(queue);
    return status;
}

const struct backend backend_mirror = {
    .name = "mirror",
    .open = mirror_queue_open,
    .close = mirror_queue_close,
    .exchange = mirror_exchange,
};
