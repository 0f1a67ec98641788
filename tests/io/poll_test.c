/*
 * IOPOLL and SQPOLL. channel_test.c has all of a channel's promises under SQPOLL. Polled reads and
 * writes need a drive with poll queues, and are left to tests/guest.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "io/device_state.h"
#include "tests/io/rig.h"

RIG_SUITE(poll);

Test(poll, other_back_ends_are_refused)
{
    for (lastro_io io = LASTRO_IO_AIO; io <= LASTRO_IO_SYNC; io++) {
        assert_status(rig_open(rig.path, (struct device_options){.io = io, .iopoll = true}),
                      LASTRO_INVALID);
        assert_status(rig_open(rig.path, (struct device_options){.io = io, .sqpoll = true}),
                      LASTRO_INVALID);
    }
}

Test(poll, iopoll_is_refused_on_a_file_and_no_file_is_left)
{
    lastro_store *store;
    assert_status(
        lastro_open(rig.path, LASTRO_OPTIONS(.flags = LASTRO_CREATE | LASTRO_IOPOLL), &store),
        LASTRO_UNSUPPORTED);
    assert_mentions(lastro_last_error(), "drop LASTRO_IOPOLL");
    cr_assert_neq(access(rig.path, F_OK), 0);
}

Test(poll, sqpoll_does_not_fall_back)
{
    rig_deny(SYS_io_uring_setup, EPERM);
    assert_status(lastro_format(rig.path, LASTRO_OPTIONS(.flags = LASTRO_SQPOLL)),
                  LASTRO_UNSUPPORTED);
    assert_mentions(lastro_last_error(), "drop LASTRO_SQPOLL");
}

/* ---- IOPOLL, as if the open had found poll queues ---- */

static void open_polled(struct channel_options options)
{
    rig_open_on(RIG_URING, (struct device_options){0});
    rig.device->options.iopoll = true;
    rig_open_channel(options);
}

Test(poll, a_failed_flush_fails_all_the_flushes_of_its_batch)
{
    open_polled((struct channel_options){.depth = 4});
    struct io_request batch[] = {{.op = IO_FLUSH}, {.op = IO_FLUSH}, {.op = IO_FLUSH}};
    assert_ok(channel_run(rig.channel, batch, 3));
    rig_deny(SYS_fdatasync, EIO);
    assert_status(channel_run(rig.channel, batch, 3), LASTRO_IO);
    cr_assert(batch[0].error == EIO && batch[1].error == EIO && batch[2].error == EIO);
}

Test(poll, steps_that_the_ring_never_takes_are_told_from_the_flushes_among_them)
{
    open_polled((struct channel_options){.depth = 8});
    rig_deny(SYS_io_uring_enter, EAGAIN);
    rig_check_against_model(1, 10);
}

Test(poll, steps_that_the_ring_does_not_support_are_done_with_plain_calls)
{
    open_polled((struct channel_options){.depth = 8});
    /* A polled ring answers EOPNOTSUPP to all but direct I/O. */
    cr_assert_eq(fcntl(rig.device->fd, F_SETFL, 0), 0);
    rig_check_against_model(1, 10);
}

Test(poll, an_owner_that_sleeps_on_an_eventfd_is_woken)
{
    int event_fd = eventfd(0, EFD_NONBLOCK);
    open_polled((struct channel_options){.depth = 1, .event_fd = &event_fd});
    struct io_request write = {.op = IO_WRITE_DURABLE, .blocks = 1, .buffer = rig.memory};
    channel_add(rig.channel, &write);
    while (!channel_reap(rig.channel, false)) {
        struct pollfd watch = {.fd = event_fd, .events = POLLIN};
        cr_assert_eq(TEMP_FAILURE_RETRY(poll(&watch, 1, 20000)), 1);
        eventfd_read(event_fd, &(eventfd_t){0});
    }
    assert_ok(channel_status(rig.channel, &write));
    close(event_fd);
}

/* ---- The thread of SQPOLL ---- */

static unsigned count_submitters(void)
{
    glob_t names;
    cr_assert_eq(glob("/proc/self/task/*/comm", 0, NULL, &names), 0);
    unsigned count = 0;
    for (size_t i = 0; i < names.gl_pathc; i++) {
        char name[32] = "";
        int fd = open(names.gl_pathv[i], O_RDONLY);
        if (fd >= 0) {
            count += read(fd, name, sizeof name - 1) > 0 && strstr(name, "iou-sqp");
            close(fd);
        }
    }
    globfree(&names);
    return count;
}

/* The kernel names a thread, and ends one, a little later. */
static void await_submitters(unsigned count)
{
    for (int tries = 0; count_submitters() != count; tries++) {
        cr_assert_lt(tries, 2000, "there are %u threads, not %u", count_submitters(), count);
        usleep(5000);
    }
}

Test(poll, rings_share_one_thread_which_outlives_the_first_and_ends_with_the_last)
{
    rig_open_on(RIG_SQPOLL, (struct device_options){0});
    struct channel *others[8];
    for (size_t i = 0; i < 8; i++) {
        assert_ok(channel_open(rig.device, &(struct channel_options){.depth = 1}, &others[i]));
        assert_ok(channel_run(others[i], &(struct io_request){.op = IO_FLUSH}, 1));
    }
    await_submitters(1);

    channel_close(others[0]);
    assert_ok(rig_run(IO_WRITE, 0, 1));
    await_submitters(1);
    for (size_t i = 1; i < 8; i++)
        channel_close(others[i]);
    rig_check_against_model(2, 5);
    rig_close();
    await_submitters(0);
}

Test(poll, a_thread_that_has_gone_to_sleep_is_woken)
{
    rig_open_on(RIG_SQPOLL, (struct device_options){0});
    for (int i = 0; i < 3; i++) {
        assert_ok(rig_run(IO_WRITE_DURABLE, 0, 1));
        usleep(30000);
    }
}
