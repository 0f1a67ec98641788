/* The half of a rig that deals with its media: making them, and opening a store on them. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "engine/store.h"
#include "tests/engine/support/rig.h"
#include "tests/engine/support/scratch.h"

bool rig_kernel_allows(enum rig_backend backend)
{
    /* With no arguments, a call that is allowed gets as far as finding them wrong. */
    if (backend != BACKEND_URING && backend != BACKEND_AIO)
        return true;
    syscall(backend == BACKEND_URING ? SYS_io_uring_setup : SYS_io_setup, 0, NULL);
    return errno == EFAULT || errno == EINVAL;
}

static void create_disk(struct rig *rig, struct medium *medium)
{
    static unsigned created;
    snprintf(medium->name, sizeof medium->name, "disk-%04u", ++created);
    uint64_t room_bytes = rig->options.room_bytes ? rig->options.room_bytes : GIB;
    struct sim_disk_options options = {
        .seed = random_next(&rig->random),
        .blocks = rig->options.capacity_bytes / BLOCK_BYTES,
        .limit_blocks = rig->options.capacity_bytes ? 0 : room_bytes / BLOCK_BYTES,
        .name = medium->name,
    };
    require_ok(sim_disk_create(&options, &medium->disk));
}

static void create_folder(struct rig *rig)
{
    const char *parent = getenv("TMPDIR");
    require(asprintf(&rig->folder, "%s/lastro-test-XXXXXX", parent ? parent : "/var/tmp") > 0 &&
                mkdtemp(rig->folder),
            "cannot make a folder: %s", strerror(errno));
    rig->path = rig->media[0].name;
}

unsigned rig_add_medium(struct rig *rig, bool for_log)
{
    require(rig->count < RIG_MAX_MEDIA, "the rig is full");
    struct medium *medium = &rig->media[rig->count];
    medium->for_log = for_log;
    if (rig->folder && rig->count == 0)
        snprintf(medium->name, sizeof medium->name, "%s/store", rig->folder);
    else if (rig->folder)
        snprintf(medium->name, sizeof medium->name, "%s/member-%u", rig->folder, rig->count);
    else
        create_disk(rig, medium);
    rig->options.left_out |= 1U << rig->count;
    return rig->count++;
}

static struct rig *allocate(struct rig_options options, uint64_t seed)
{
    struct rig *rig = harness_allocate(1, sizeof *rig);
    *rig = (struct rig){.options = options, .random = seed, .reports = reports_create()};
    return rig;
}

struct rig *rig_create(struct rig_options options)
{
    struct rig *rig = allocate(options, random_mix(harness_seed()));
    if (options.backend != BACKEND_STEPPED && options.backend != BACKEND_SIMULATED)
        create_folder(rig);
    for (unsigned i = 0; i <= options.mirrors + options.log_members; i++)
        rig_add_medium(rig, i > options.mirrors);
    rig->options.left_out = options.left_out;
    rig->disk = rig->media[0].disk;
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
    struct rig *clone = allocate(rig->options, seed);
    for (; clone->count < rig->count; clone->count++) {
        struct medium *medium = &clone->media[clone->count];
        *medium = rig->media[clone->count];
        require_ok(sim_disk_clone(medium->disk, random_next(&clone->random), &medium->disk));
    }
    clone->disk = clone->media[0].disk;
    return clone;
}

void rig_destroy(struct rig *rig)
{
    if (rig->store)
        rig_close(rig);
    for (unsigned i = 0; i < rig->count; i++)
        sim_disk_destroy(rig->media[i].disk);
    if (rig->folder)
        scratch_remove(rig->folder);
    free(rig->folder);
    free(rig->reports);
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
        .archive_path = options->archive_path,
        .deadlock_policy = options->policy,
        .escalation_locks = options->escalation_locks,
        .write_set_bytes = options->write_set_bytes,
        .snapshot_bytes = options->snapshot_bytes,
        .report = reports_add,
        .report_arg = rig->reports,
    };
}

static bool is_named(const struct rig *rig, unsigned medium)
{
    return !(rig->options.left_out >> medium & 1);
}

/* The files for data, and those for the log. Each list ends with NULL. */
struct paths {
    const char *of[2][RIG_MAX_MEDIA + 1];
};

/* Gives the first path, and points the options at the others. */
static const char *name_files(const struct rig *rig, struct paths *paths, lastro_options *options)
{
    size_t counts[2] = {0};
    *paths = (struct paths){0};
    for (unsigned i = 0; i < rig->count; i++)
        if (is_named(rig, i))
            paths->of[rig->media[i].for_log][counts[rig->media[i].for_log]++] = rig->media[i].name;
    options->mirrors = counts[0] > 1 ? paths->of[0] + 1 : NULL;
    options->log_path = paths->of[1][0];
    options->log_mirrors = counts[1] > 1 ? paths->of[1] + 1 : NULL;
    return paths->of[0][0];
}

lastro_status rig_open_disk(struct rig *rig, unsigned medium, struct device **device)
{
    struct device_options options = {
        .read_only = rig->options.flags & LASTRO_READ_ONLY,
        .no_fua = rig->options.flags & LASTRO_NO_FUA,
    };
    return sim_disk_open(rig->media[medium].disk, &options, device);
}

static void close_disks(const struct store_devices *devices)
{
    for (size_t i = 0; i < devices->count; i++)
        device_close(devices->all[i].device);
}

static lastro_status open_disks(struct rig *rig, struct store_devices *devices)
{
    devices->count = 0;
    for (unsigned i = 0; i < rig->count; i++) {
        if (!is_named(rig, i))
            continue;
        require(devices->count < STORE_MAX_DEVICES, "too many disks are named");
        struct device *device;
        lastro_status status = rig_open_disk(rig, i, &device);
        if (status != LASTRO_OK) {
            close_disks(devices);
            return status;
        }
        devices->all[devices->count++] = (struct store_device){device, rig->media[i].for_log};
    }
    return LASTRO_OK;
}

lastro_status rig_format(struct rig *rig)
{
    lastro_options options = store_options(rig);
    struct paths paths;
    if (rig->folder)
        return lastro_format(name_files(rig, &paths, &options), &options);
    struct store_devices devices;
    require_ok(open_disks(rig, &devices));
    lastro_status status = store_format(&devices, &options);
    close_disks(&devices);
    return status;
}

static lastro_status open_store(struct rig *rig, lastro_store **store)
{
    lastro_options options = store_options(rig);
    struct paths paths;
    if (rig->folder)
        return lastro_open(name_files(rig, &paths, &options), &options, store);
    struct store_devices devices;
    lastro_status status = open_disks(rig, &devices);
    if (status != LASTRO_OK)
        return status;
    return store_open(&devices, &options, rig->options.backend == BACKEND_STEPPED, store);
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
    /* Whatever closing writes goes to the old disks, which are thrown away with their hooks. */
    struct sim_disk *survivors[RIG_MAX_MEDIA] = {0};
    unsigned count = rig->count;
    for (unsigned i = 0; i < count; i++)
        sim_disk_stop(rig->media[i].disk);
    for (unsigned i = 0; i < count; i++)
        require_ok(sim_disk_clone(rig->media[i].disk, random_next(&rig->random), &survivors[i]));
    if (rig->store)
        rig_close(rig);
    for (unsigned i = 0; i < count; i++) {
        sim_disk_destroy(rig->media[i].disk);
        sim_disk_power_cycle(survivors[i]);
        rig->media[i].disk = survivors[i];
    }
    rig->disk = survivors[0];
}
