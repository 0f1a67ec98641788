/* What a channel promises, shown on every back end. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/random.h"
#include "io/backend.h"
#include "io/device_state.h"
#include "tests/io/rig.h"

RIG_SUITE(uring);
RIG_SUITE(sqpoll);
RIG_SUITE(aio);
RIG_SUITE(sync);
RIG_SUITE(simulated);

/* clang-format off */
#define TestOnEachBackend(name)                                                                    \
    static void name(enum rig_backend backend);                                                    \
    Test(uring, name) { name(RIG_URING); }                                                         \
    Test(sqpoll, name) { name(RIG_SQPOLL); }                                                       \
    Test(aio, name) { name(RIG_AIO); }                                                             \
    Test(sync, name) { name(RIG_SYNC); }                                                           \
    Test(simulated, name) { name(RIG_SIM); }                                                       \
    static void name(enum rig_backend backend)
/* clang-format on */

enum { MANY = 200 };
static struct io_request many[MANY];

static void start(enum rig_backend backend, struct channel_options options)
{
    rig_open_on(backend, (struct device_options){0});
    rig_open_channel(options);
}

/* Block i is to be stamped i + 1. */
static void add_many(enum io_op op)
{
    for (size_t i = 0; i < MANY; i++) {
        stamp_block(rig_block(i), i + 1);
        many[i] = (struct io_request){.op = op, .block = i, .blocks = 1, .buffer = rig_block(i)};
        channel_add(rig.channel, &many[i]);
    }
}

static void check_many_written(void)
{
    memset(rig.memory, 0, MANY * BLOCK_BYTES);
    assert_ok(rig_run(IO_READ, 0, MANY));
    for (size_t i = 0; i < MANY; i++)
        cr_assert(block_has_stamp(rig_block(i), i + 1), "block %zu", i);
}

TestOnEachBackend(reads_give_what_was_last_written)
{
    start(backend, (struct channel_options){.depth = 8});
    rig_check_against_model(1, 60);
}

TestOnEachBackend(durable_writes_work_without_fua)
{
    rig_open_on(backend, (struct device_options){.no_fua = true});
    rig_open_channel((struct channel_options){.depth = 3});
    rig_check_against_model(2, 40);
}

TestOnEachBackend(buffers_may_lie_in_across_or_outside_the_registered_memory)
{
    start(backend, (struct channel_options){
                       .depth = 8, .memory = rig_block(40), .memory_bytes = 64 * BLOCK_BYTES});
    rig_check_against_model(3, 60);
}

TestOnEachBackend(a_request_may_be_megabytes_long)
{
    start(backend, (struct channel_options){.depth = 1});
    for (size_t i = 0; i < RIG_BLOCKS; i++)
        stamp_block(rig_block(i), i + 1);
    assert_ok(rig_run(IO_WRITE_DURABLE, 0, RIG_BLOCKS));
    assert_ok(rig_run(IO_READ, 1, RIG_BLOCKS - 1));
    for (size_t i = 0; i < RIG_BLOCKS - 1; i++)
        cr_assert(block_has_stamp(rig_block(i), i + 2));
}

TestOnEachBackend(requests_beyond_the_depth_are_each_reaped_once)
{
    start(backend, (struct channel_options){.depth = 3});
    cr_assert_null(channel_reap(rig.channel, true));
    add_many(IO_WRITE);
    unsigned times_reaped[MANY] = {0};
    for (struct io_request *request; (request = channel_reap(rig.channel, true));)
        times_reaped[request - many]++;
    for (size_t i = 0; i < MANY; i++)
        cr_assert(times_reaped[i] == 1 && many[i].error == 0);
    check_many_written();
}

TestOnEachBackend(held_requests_start_in_order)
{
    start(backend, (struct channel_options){.depth = 1});
    add_many(IO_WRITE);
    for (size_t i = 0; i < MANY; i++)
        cr_assert_eq(channel_reap(rig.channel, true), &many[i]);
}

static size_t reap_what_has_ended(void)
{
    size_t reaped = 0;
    while (channel_reap(rig.channel, false))
        reaped++;
    return reaped;
}

/* An owner that never waits in the channel. */
static void reap_many_by_polling(int event_fd)
{
    size_t reaped = reap_what_has_ended();
    while (reaped < MANY) {
        struct pollfd watch = {.fd = event_fd, .events = POLLIN};
        cr_assert_eq(TEMP_FAILURE_RETRY(poll(&watch, 1, 20000)), 1, "stuck after %zu", reaped);
        eventfd_t count;
        eventfd_read(event_fd, &count);
        reaped += reap_what_has_ended();
    }
}

TestOnEachBackend(the_eventfd_wakes_an_owner_asleep_in_poll)
{
    int event_fd = eventfd(0, EFD_NONBLOCK);
    rig_open_on(backend, (struct device_options){.no_fua = true});
    for (unsigned depth = 1; depth <= 256; depth *= 16) {
        rig_open_channel((struct channel_options){.depth = depth, .event_fd = &event_fd});
        add_many(IO_WRITE_DURABLE);
        reap_many_by_polling(event_fd);
        add_many(IO_READ);
        reap_many_by_polling(event_fd);
    }
    check_many_written();
    close(event_fd);
}

static void *submit_and_exit(void *reaped)
{
    add_many(IO_WRITE_DURABLE);
    *(size_t *)reaped = channel_reap(rig.channel, false) != NULL;
    return NULL;
}

TestOnEachBackend(requests_outlive_the_thread_that_submitted_them)
{
    start(backend, (struct channel_options){.depth = MANY});
    size_t reaped = 0;
    pthread_t thread;
    cr_assert_eq(pthread_create(&thread, NULL, submit_and_exit, &reaped), 0);
    pthread_join(thread, NULL);
    while (channel_reap(rig.channel, true))
        reaped++;
    cr_assert_eq(reaped, MANY);
    for (size_t i = 0; i < MANY; i++)
        assert_ok(channel_status(rig.channel, &many[i]));
    check_many_written();
}

enum { WRITERS = 4 };

static void *write_a_share(void *first_request)
{
    struct channel *channel;
    if (channel_open(rig.device, &(struct channel_options){.depth = 4}, &channel) == LASTRO_OK)
        channel_run(channel, first_request, MANY / WRITERS);
    channel_close(channel);
    return NULL;
}

TestOnEachBackend(threads_share_a_device_while_it_grows)
{
    start(backend, (struct channel_options){.depth = 1});
    for (size_t i = 0; i < MANY; i++) {
        stamp_block(rig_block(i), i + 1);
        many[i] = (struct io_request){
            .op = IO_WRITE_DURABLE, .block = i, .blocks = 1, .buffer = rig_block(i)};
    }
    pthread_t threads[WRITERS];
    for (size_t i = 0; i < WRITERS; i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, write_a_share, many + i * MANY / WRITERS),
                     0);
    for (uint64_t more = 1; more <= 20; more++)
        assert_ok(device_resize(rig.device, RIG_BLOCKS + more));
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(threads[i], NULL);
    check_many_written();
}

static atomic_uint signals_handled;
static atomic_bool stop_signalling;

static void count_signal(int number)
{
    (void)number;
    signals_handled++;
}

static void *keep_signalling(void *target)
{
    while (!stop_signalling) {
        pthread_kill(*(pthread_t *)target, SIGUSR1);
        usleep(50);
    }
    return NULL;
}

TestOnEachBackend(signals_change_nothing)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = count_signal}, NULL); /* no SA_RESTART */
    static pthread_t self;
    self = pthread_self();
    pthread_t signaller;
    cr_assert_eq(pthread_create(&signaller, NULL, keep_signalling, &self), 0);
    while (!signals_handled)
        usleep(50);
    start(backend, (struct channel_options){.depth = 8});
    rig_check_against_model(4, 60);
    stop_signalling = true;
    pthread_join(signaller, NULL);
}

TestOnEachBackend(a_transfer_past_the_end_fails_and_spares_its_batch)
{
    start(backend, (struct channel_options){.depth = 4});
    stamp_block(rig_block(0), 7);
    struct io_request batch[] = {
        {.op = IO_READ, .block = RIG_BLOCKS - 1, .blocks = 2, .buffer = rig_block(1)},
        {.op = IO_WRITE, .block = RIG_BLOCKS - 1, .blocks = 1, .buffer = rig_block(0)},
        {.op = IO_WRITE, .block = RIG_BLOCKS, .blocks = 1, .buffer = rig_block(0)},
        {.op = IO_WRITE, .block = UINT64_MAX, .blocks = 2, .buffer = rig_block(0)},
    };
    assert_status(channel_run(rig.channel, batch, 4), LASTRO_IO);
    assert_mentions(lastro_last_error(), device_facts(rig.device)->name);
    assert_mentions(lastro_last_error(), "read 2 blocks at block 2047: past the end");
    cr_assert(batch[1].error == 0 && batch[2].error == ENXIO && batch[3].error == ENXIO);
    cr_assert_eq(device_bytes(rig.device), RIG_BLOCKS * BLOCK_BYTES);

    stamp_block(rig_block(0), 0);
    assert_ok(rig_run(IO_READ, RIG_BLOCKS - 1, 1));
    cr_assert(block_has_stamp(rig_block(0), 7));
}

TestOnEachBackend(a_read_only_device_is_never_changed)
{
    rig_open_on(backend, (struct device_options){0});
    rig_close();
    rig_open_on(backend, (struct device_options){.read_only = true});
    stamp_block(rig_block(0), 7);
    assert_status(rig_run(IO_WRITE, 0, 1), LASTRO_IO);
    assert_status(rig_run(IO_WRITE_DURABLE, 0, 1), LASTRO_IO);
    assert_status(device_resize(rig.device, 1), LASTRO_DENIED);
    assert_status(device_wipe(rig.device), LASTRO_DENIED);
    assert_ok(rig_run(IO_FLUSH, 0, 0));
    assert_ok(rig_run(IO_READ, 0, 1));
    cr_assert(block_has_stamp(rig_block(0), 0));
}

TestOnEachBackend(blocks_cut_off_come_back_as_zeros)
{
    start(backend, (struct channel_options){.depth = 4});
    add_many(IO_WRITE);
    while (channel_reap(rig.channel, true))
        continue;
    assert_ok(device_resize(rig.device, 70));
    assert_status(rig_run(IO_READ, 70, 1), LASTRO_IO);
    assert_ok(device_resize(rig.device, MANY));
    assert_ok(rig_run(IO_READ, 0, MANY));
    for (size_t i = 0; i < MANY; i++)
        cr_assert(block_has_stamp(rig_block(i), i < 70 ? i + 1 : 0), "block %zu", i);
}

/* A back end that does what kernels may do but seldom will: stop short, and put steps off. */
static unsigned grudging_exchange(void *queue, const struct step *steps, unsigned count, bool wait,
                                  struct outcome *outcomes)
{
    static const int rebuffs[] = {-EAGAIN, -EINTR, -ECANCELED};
    static uint64_t random = 5;
    (void)queue, (void)wait;
    uint32_t sector_bytes = device_facts(rig.device)->sector_bytes;
    for (unsigned i = 0; i < count; i++) {
        struct step step = steps[i];
        if (step.bytes)
            step.bytes -= random_below(&random, step.bytes / sector_bytes) * sector_bytes;
        uint64_t draw = random_below(&random, 8);
        outcomes[i] = (struct outcome){
            step.request, draw < 3 ? rebuffs[draw] : backend_sync_perform(rig.device->fd, &step)};
    }
    return count;
}

Test(sync, short_and_rebuffed_steps_are_carried_on)
{
    static struct backend grudging;
    grudging = backend_sync;
    grudging.exchange = grudging_exchange;
    rig_open_on(RIG_SYNC, (struct device_options){.no_fua = true});
    rig.device->backend = &grudging;
    rig_open_channel((struct channel_options){.depth = 4});
    rig_check_against_model(6, 40);
}

Test(uring, a_file_cut_short_by_someone_else_gives_an_error_and_not_zeros)
{
    rig_open_on(RIG_URING, (struct device_options){0});
    cr_assert_eq(truncate(rig.path, BLOCK_BYTES + 700), 0);
    assert_status(rig_run(IO_READ, 0, 2), LASTRO_IO);
    assert_mentions(lastro_last_error(), "past the end");
}
