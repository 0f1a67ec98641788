/* Kernels that refuse things, played by a seccomp filter in the test's own process. */
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/memory.h"
#include "tests/io/rig.h"

RIG_SUITE(fallback);

/* Skips the test unless there is a back end to fall back from, or to. */
static void require(enum rig_backend backend)
{
    rig_open_on(backend, (struct device_options){0});
    rig_close();
}

static void check_that_io_works(void)
{
    rig_open_channel((struct channel_options){
        .depth = 8, .memory = rig.memory, .memory_bytes = 64 * BLOCK_BYTES});
    rig_check_against_model(1, 10);
}

Test(fallback, io_uring_is_the_default)
{
    require(RIG_URING);
    assert_ok(rig_open(rig.path, (struct device_options){0}));
    cr_assert_str_eq(device_facts(rig.device)->backend, "uring");
    cr_assert_null(strstr(device_facts(rig.device)->fallback, "io_uring"));
}

Test(fallback, without_io_uring_libaio_is_used_and_the_setting_is_named)
{
    require(RIG_AIO);
    rig.reports = 0;
    rig_deny(SYS_io_uring_setup, EPERM);
    assert_ok(rig_open(rig.path, (struct device_options){0}));
    cr_assert_str_eq(device_facts(rig.device)->backend, "aio");
    assert_mentions(device_facts(rig.device)->fallback, "kernel.io_uring_disabled");
    assert_mentions(rig.last_report, "seccomp");
    check_that_io_works();
    cr_assert_eq(rig.reports, 1);
}

Test(fallback, without_either_plain_calls_are_used_and_both_settings_are_named)
{
    require(RIG_SYNC);
    rig_deny(SYS_io_uring_setup, ENOMEM);
    rig_deny(SYS_io_setup, EAGAIN);
    assert_ok(rig_open(rig.path, (struct device_options){0}));
    cr_assert_str_eq(device_facts(rig.device)->backend, "sync");
    assert_mentions(rig.last_report, "RLIMIT_MEMLOCK");
    assert_mentions(rig.last_report, "fs.aio-max-nr");
    check_that_io_works();
}

Test(fallback, a_back_end_asked_for_by_name_is_refused_and_no_file_is_left)
{
    rig_deny(SYS_io_uring_setup, EPERM);
    rig_deny(SYS_io_setup, EAGAIN);
    assert_status(
        rig_open(rig.path, (struct device_options){.io = LASTRO_IO_URING, .create = true}),
        LASTRO_UNSUPPORTED);
    assert_mentions(lastro_last_error(), "kernel.io_uring_disabled");
    assert_status(rig_open(rig.path, (struct device_options){.io = LASTRO_IO_AIO, .create = true}),
                  LASTRO_UNSUPPORTED);
    assert_mentions(lastro_last_error(), "fs.aio-max-nr");
    cr_assert_neq(access(rig.path, F_OK), 0);
}

Test(fallback, channels_fall_back_when_resources_run_out_and_say_so_once)
{
    require(RIG_URING);
    assert_ok(rig_open(rig.path, (struct device_options){0}));
    rig.reports = 0;
    rig_deny(SYS_io_uring_setup, EMFILE);
    rig_open_channel((struct channel_options){.depth = 1});
    check_that_io_works();
    cr_assert_eq(rig.reports, 1);
    assert_mentions(rig.last_report, "RLIMIT_NOFILE");
}

Test(fallback, a_channel_does_not_leave_a_back_end_asked_for_by_name)
{
    rig_open_on(RIG_URING, (struct device_options){0});
    rig_deny(SYS_io_uring_setup, EMFILE);
    assert_status(channel_open(rig.device, &(struct channel_options){.depth = 1}, &rig.channel),
                  LASTRO_UNSUPPORTED);
}

Test(fallback, registration_is_never_needed)
{
    rig_open_on(RIG_URING, (struct device_options){0});
    rig.reports = 0;
    rig_deny(SYS_io_uring_register, ENOMEM);
    check_that_io_works();
    cr_assert_eq(rig.reports, 0);
}

Test(fallback, memory_over_the_lock_limit_is_left_untouched)
{
    enum { BYTES = 32 * MIB };
    struct rlimit limit;
    getrlimit(RLIMIT_MEMLOCK, &limit);
    limit.rlim_cur = min_u64(limit.rlim_cur, BYTES / 2);
    cr_assert_eq(setrlimit(RLIMIT_MEMLOCK, &limit), 0);

    void *cache = memory_map(BYTES);
    rig_open_on(RIG_URING, (struct device_options){0});
    rig_open_channel((struct channel_options){.depth = 1, .memory = cache, .memory_bytes = BYTES});
    unsigned char resident[BYTES / BLOCK_BYTES] = {0};
    cr_assert_eq(mincore(cache, BYTES, resident), 0);
    cr_assert(bytes_are_zero(resident, sizeof resident));
    rig_close();
    memory_unmap(cache, BYTES);
}

Test(fallback, requests_that_io_uring_never_takes_are_still_done)
{
    rig_open_on(RIG_URING, (struct device_options){0});
    rig_deny(SYS_io_uring_enter, EAGAIN);
    check_that_io_works();
}

Test(fallback, requests_that_libaio_never_takes_are_still_done)
{
    rig_open_on(RIG_AIO, (struct device_options){0});
    rig_deny(SYS_io_submit, EAGAIN);
    check_that_io_works();
}

Test(fallback, without_o_direct_io_is_buffered_and_that_is_reported)
{
    require(RIG_SYNC);
    rig_deny_when(SYS_fcntl, 2, O_DIRECT, EINVAL);
    assert_ok(rig_open(rig.path, (struct device_options){0}));
    assert_mentions(device_facts(rig.device)->fallback, "O_DIRECT");
    assert_mentions(rig.last_report, "buffered");
    check_that_io_works();
}

Test(fallback, without_fua_a_failed_flush_fails_the_durable_write)
{
    rig_open_on(RIG_SYNC, (struct device_options){.no_fua = true});
    rig_deny(SYS_fdatasync, EIO);
    assert_ok(rig_run(IO_WRITE, 0, 1));
    assert_status(rig_run(IO_WRITE_DURABLE, 0, 1), LASTRO_IO);
    assert_status(rig_run(IO_FLUSH, 0, 0), LASTRO_IO);
    assert_mentions(lastro_last_error(), "cannot flush");
}
