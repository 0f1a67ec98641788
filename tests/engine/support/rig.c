#include "tests/engine/support/rig.h"

#include <errno.h>
#include <ftw.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "engine/store.h"

enum {
    HANG_MS = 60000,   /* only there to turn a hang into a failure */
    QUIET_ROUNDS = 64, /* after which a stepped store has surely nothing left to do */
};

bool rig_kernel_allows(enum rig_backend backend)
{
    /* With no arguments, a call that is allowed gets as far as finding them wrong. */
    if (backend != BACKEND_URING && backend != BACKEND_AIO)
        return true;
    syscall(backend == BACKEND_URING ? SYS_io_uring_setup : SYS_io_setup, 0, NULL);
    return errno == EFAULT || errno == EINVAL;
}

static void create_disk(struct rig *rig)
{
    uint64_t room_bytes = rig->options.room_bytes ? rig->options.room_bytes : GIB;
    struct sim_disk_options options = {
        .seed = random_next(&rig->random),
        .blocks = rig->options.capacity_bytes / BLOCK_BYTES,
        .limit_blocks = rig->options.capacity_bytes ? 0 : room_bytes / BLOCK_BYTES,
    };
    require_ok(sim_disk_create(&options, &rig->disk));
}

static void create_folder(struct rig *rig)
{
    const char *parent = getenv("TMPDIR");
    require(asprintf(&rig->folder, "%s/lastro-test-XXXXXX", parent ? parent : "/var/tmp") > 0 &&
                mkdtemp(rig->folder) && asprintf(&rig->path, "%s/store", rig->folder) > 0,
            "cannot make a folder: %s", strerror(errno));
}

struct rig *rig_create(struct rig_options options)
{
    struct rig *rig = harness_allocate(1, sizeof *rig);
    *rig = (struct rig){.options = options, .random = random_mix(harness_seed())};
    if (options.backend == BACKEND_STEPPED || options.backend == BACKEND_SIMULATED)
        create_disk(rig);
    else
        create_folder(rig);
    return rig;
}

struct rig *rig_start_with(struct rig_options options)
{
    struct rig *rig = rig_create(options);
    require_ok(rig_format(rig));
    require_ok(rig_open(rig));
    return rig;
}

struct rig *rig_clone(const struct rig *rig, uint64_t seed)
{
    struct rig *clone = harness_allocate(1, sizeof *clone);
    *clone = (struct rig){.options = rig->options, .random = seed};
    require_ok(sim_disk_clone(rig->disk, random_next(&clone->random), &clone->disk));
    return clone;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void rig_destroy(struct rig *rig)
{
    if (rig->store)
        rig_close(rig);
    if (rig->disk)
        sim_disk_destroy(rig->disk);
    else
        require(nftw(rig->folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS) == 0, "cannot remove %s",
                rig->folder);
    free(rig->folder);
    free(rig->path);
    free(rig);
}

void rig_finish(struct rig *rig)
{
    rig_check(rig);
    require_ok(rig_close(rig));
    rig_destroy(rig);
}

static lastro_options store_options(const struct rig *rig)
{
    static const lastro_io ios[] = {
        [BACKEND_URING] = LASTRO_IO_URING,
        [BACKEND_AIO] = LASTRO_IO_AIO,
        [BACKEND_SYNC] = LASTRO_IO_SYNC,
    };
    const struct rig_options *options = &rig->options;
    return (lastro_options){
        .size = sizeof(lastro_options),
        .flags = options->flags,
        .mode = options->mode,
        .io = ios[options->backend],
        .cache_bytes = max_u64(options->cache_bytes, SMALLEST_CACHE_BYTES),
        .log_bytes = max_u64(options->log_bytes, SMALLEST_LOG_BYTES),
        .capacity_bytes = options->capacity_bytes,
    };
}

static lastro_status open_device(struct rig *rig, struct device **device)
{
    struct device_options options = {
        .read_only = rig->options.flags & LASTRO_READ_ONLY,
        .no_fua = rig->options.flags & LASTRO_NO_FUA,
    };
    return sim_disk_open(rig->disk, &options, device);
}

lastro_status rig_format(struct rig *rig)
{
    lastro_options options = store_options(rig);
    if (!rig->disk)
        return lastro_format(rig->path, &options);
    struct device *device;
    require_ok(open_device(rig, &device));
    lastro_status status = store_format(STORE_ON(device), &options);
    device_close(device);
    return status;
}

static lastro_status open_store(struct rig *rig, lastro_store **store)
{
    lastro_options options = store_options(rig);
    if (!rig->disk)
        return lastro_open(rig->path, &options, store);
    struct device *device;
    lastro_status status = open_device(rig, &device);
    if (status != LASTRO_OK)
        return status;
    return store_open(STORE_ON(device), &options, rig->options.backend == BACKEND_STEPPED, store);
}

lastro_status rig_open(struct rig *rig)
{
    lastro_store *store;
    lastro_status status = open_store(rig, &store);
    if (status != LASTRO_OK)
        return status;
    rig->store = store;
    if (rig->options.calls == CALLS_BLOCKING)
        return LASTRO_OK;
    lastro_queue *queue;
    status = lastro_queue_open(store, &queue);
    if (status == LASTRO_OK)
        rig->queue = queue;
    else
        rig_close(rig);
    return status;
}

lastro_status rig_close(struct rig *rig)
{
    if (rig->queue)
        lastro_queue_close(rig->queue);
    lastro_status status = lastro_close(rig->store);
    require(status != LASTRO_INVALID, "the store stays open: %s", lastro_last_error());
    rig->queue = NULL;
    rig->store = NULL;
    return status;
}

void rig_reopen(struct rig *rig)
{
    require_ok(rig_close(rig));
    require_ok(rig_open(rig));
}

void rig_crash(struct rig *rig)
{
    /* Whatever closing writes goes to the old disk, which is thrown away. */
    struct sim_disk *survivor;
    require_ok(sim_disk_clone(rig->disk, random_next(&rig->random), &survivor));
    sim_disk_cut_at(rig->disk, sim_disk_operations(rig->disk));
    if (rig->store)
        rig_close(rig);
    sim_disk_destroy(rig->disk);
    sim_disk_power_cycle(survivor);
    rig->disk = survivor;
}

static void note_problem(void *arg, lastro_severity severity, const char *message)
{
    (void)arg, (void)severity;
    harness_note("check: %s", message);
}

lastro_check_result rig_check(struct rig *rig)
{
    lastro_check_result result = {.size = sizeof result};
    require_ok(lastro_check(rig->store, note_problem, NULL, &result));
    require_equal(result.problems, 0);
    return result;
}

lastro_info rig_info(struct rig *rig)
{
    lastro_info info = {.size = sizeof info};
    require_ok(lastro_store_info(rig->store, &info));
    return info;
}

static bool step_some_job(struct rig *rig)
{
    return store_step(rig->store, (enum store_job)random_below(&rig->random, STORE_JOB_COUNT));
}

void rig_tick(struct rig *rig)
{
    if (rig->options.backend != BACKEND_STEPPED)
        return;
    for (uint64_t steps = random_below(&rig->random, STORE_JOB_COUNT); steps > 0; steps--)
        step_some_job(rig);
}

static size_t take_tags(struct rig *rig, void **tags, size_t capacity, int timeout_ms)
{
    size_t count;
    require_ok(lastro_queue_wait(rig->queue, tags, capacity, timeout_ms, &count));
    require(count <= capacity, "%zu tags in room for %zu", count, capacity);
    return count;
}

static size_t wait_by_stepping(struct rig *rig, void **tags, size_t capacity)
{
    size_t count = 0;
    for (int quiet = 0; !count && quiet < QUIET_ROUNDS * STORE_JOB_COUNT;) {
        quiet = step_some_job(rig) ? 0 : quiet + 1;
        count = take_tags(rig, tags, capacity, 0);
    }
    return count;
}

static size_t wait_by_polling(struct rig *rig, void **tags, size_t capacity)
{
    struct pollfd ready = {.fd = lastro_queue_fd(rig->queue), .events = POLLIN};
    size_t count = 0;
    while (!count && poll(&ready, 1, HANG_MS) != 0)
        count = take_tags(rig, tags, capacity, 0);
    return count;
}

size_t rig_wait(struct rig *rig, void **tags, size_t capacity)
{
    require(rig->queue, "a blocking call is pending");
    if (rig->options.backend == BACKEND_STEPPED)
        return wait_by_stepping(rig, tags, capacity);
    if (rig->options.calls == CALLS_POLLED)
        return wait_by_polling(rig, tags, capacity);
    return take_tags(rig, tags, capacity, HANG_MS);
}

bool rig_wait_any(struct rig *rig)
{
    void *tag;
    return rig_wait(rig, &tag, 1) > 0;
}

static lastro_txn *begin(struct rig *rig, unsigned flags)
{
    lastro_txn *txn;
    require_ok(lastro_begin(
        rig->store, LASTRO_TXN_OPTIONS(.flags = flags, .queue = rig->queue, .tag = rig), &txn));
    return txn;
}

lastro_txn *rig_begin(struct rig *rig)
{
    return begin(rig, 0);
}

lastro_txn *rig_snapshot(struct rig *rig)
{
    return begin(rig, LASTRO_READ_ONLY);
}

void rig_commit(struct rig *rig, lastro_txn *txn)
{
    require_ok(await(rig, lastro_commit(txn)));
}

static unsigned create_if_writable(const struct rig *rig)
{
    return rig->options.flags & LASTRO_READ_ONLY ? 0 : LASTRO_CREATE;
}

lastro_table *rig_table(struct rig *rig, const char *name)
{
    lastro_table *table;
    require_ok(lastro_table_open(rig->store, name, create_if_writable(rig), &table));
    return table;
}

lastro_volume *rig_volume(struct rig *rig, const char *name, uint64_t bytes)
{
    lastro_volume *volume;
    require_ok(lastro_volume_open(rig->store, name, create_if_writable(rig), bytes, &volume));
    return volume;
}

void rig_put(struct rig *rig, lastro_table *table, const char *key, const char *value)
{
    lastro_txn *txn = rig_begin(rig);
    require_ok(await(rig, lastro_put(txn, table, text(key), text(value))));
    rig_commit(rig, txn);
}

void rig_require_row(struct rig *rig, lastro_table *table, const char *key, const char *value)
{
    lastro_txn *txn = rig_snapshot(rig);
    lastro_bytes found;
    require_status(await(rig, lastro_get(txn, table, text(key), &found)),
                   value ? LASTRO_OK : LASTRO_NOT_FOUND);
    if (value)
        require_bytes(found, text(value));
    lastro_abort(txn);
}
