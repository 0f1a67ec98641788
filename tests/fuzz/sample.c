#include "tests/fuzz/sample.h"

#include "engine/store.h"
#include "tests/fuzz/guard.h"

enum { DISK_BLOCKS = 2048, LIMIT_BLOCKS = 4 * DISK_BLOCKS, LOG_MEMBER = 2, LONG_KEY_BYTES = 900 };

lastro_bytes sample_key(uint64_t object, unsigned row)
{
    static uint8_t key[LONG_KEY_BYTES];
    size_t size = object == SAMPLE_DEEP ? LONG_KEY_BYTES : 4;
    memset(key, 'k', size);
    key[size - 2] = (uint8_t)('a' + row / 26);
    key[size - 1] = (uint8_t)('a' + row % 26);
    return (lastro_bytes){key, size};
}

lastro_bytes sample_value(size_t bytes)
{
    static uint8_t value[16 * KIB];
    guard(bytes <= sizeof value);
    return (lastro_bytes){memset(value, 'v', bytes), bytes};
}

static lastro_options options_with(unsigned flags, lastro_mode mode)
{
    return *LASTRO_OPTIONS(.flags = flags, .mode = mode, .cache_bytes = MIB,
                           .log_bytes = ROOT_LEAST_LOG_BLOCKS * BLOCK_BYTES,
                           .report = guard_report);
}

static struct store_devices open_devices(const struct sample *sample, unsigned absent,
                                         bool read_only)
{
    struct store_devices devices = {0};
    for (size_t member = 0; member < sample->members; member++) {
        if (absent >> member & 1)
            continue;
        struct store_device *one = &devices.all[devices.count++];
        one->for_log = member == LOG_MEMBER;
        guard_ok(sim_disk_open(sample->disks[member],
                               &(struct device_options){.read_only = read_only}, &one->device));
    }
    return devices;
}

lastro_status sample_open(const struct sample *sample, unsigned absent, unsigned flags,
                          lastro_mode mode, lastro_store **store)
{
    struct store_devices devices = open_devices(sample, absent, flags & LASTRO_READ_ONLY);
    lastro_options options = options_with(flags, mode);
    return store_open(&devices, &options, true, store);
}

static lastro_status fill(lastro_txn *txn, void *arg)
{
    static const uint64_t blocks[] = {0, 1, 200, 100000};
    lastro_table *deep, *wide, *empty;
    lastro_volume *volume;
    (void)arg;
    guard_ok(lastro_table_open_in(txn, "deep", LASTRO_CREATE, &deep));
    guard_ok(lastro_table_open_in(txn, "wide", LASTRO_CREATE, &wide));
    guard_ok(lastro_table_open_in(txn, "empty", LASTRO_CREATE, &empty));
    guard_ok(lastro_volume_open_in(txn, "volume", LASTRO_CREATE, GIB, &volume));
    for (unsigned row = 0; row < SAMPLE_DEEP_ROWS; row++)
        guard_ok(lastro_put(txn, deep, sample_key(SAMPLE_DEEP, row), sample_value(row)));
    for (unsigned row = 0; row < SAMPLE_WIDE_ROWS; row++)
        guard_ok(lastro_put(txn, wide, sample_key(SAMPLE_WIDE, row),
                            sample_value(row % 32 == 1 ? 5000 : 100)));
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        guard_ok(lastro_write(txn, volume, blocks[i] * BLOCK_BYTES, "data", 4));
    return LASTRO_OK;
}

static lastro_status add_row(lastro_txn *txn, void *arg)
{
    lastro_table *wide;
    (void)arg;
    guard_ok(lastro_table_open_in(txn, "wide", 0, &wide));
    return lastro_put(txn, wide, sample_key(SAMPLE_WIDE, SAMPLE_WIDE_ROWS), sample_value(10));
}

static struct sample clone(const struct sample *sample)
{
    struct sample copy = *sample;
    for (size_t member = 0; member < sample->members; member++)
        guard_ok(sim_disk_clone(sample->disks[member], member, &copy.disks[member]));
    return copy;
}

static struct sample format(enum sample_kind kind)
{
    struct sample sample = {.members = kind == SAMPLE_MIRRORED ? SAMPLE_MAX_MEMBERS : 1};
    struct sim_disk_options disk = {.blocks = DISK_BLOCKS};
    if (kind == SAMPLE_CRASHED)
        disk = (struct sim_disk_options){.limit_blocks = LIMIT_BLOCKS};
    for (size_t member = 0; member < sample.members; member++)
        guard_ok(sim_disk_create(&disk, &sample.disks[member]));

    struct store_devices devices = open_devices(&sample, 0, false);
    lastro_options options = options_with(0, LASTRO_WAL);
    guard_ok(store_format(&devices, &options));
    for (size_t member = 0; member < sample.members; member++)
        device_close(devices.all[member].device);
    return sample;
}

static struct sample make(enum sample_kind kind)
{
    struct sample first = format(kind);
    lastro_store *store;
    guard_ok(sample_open(&first, 0, 0, LASTRO_MODE_KEEP, &store));
    guard_ok(lastro_run(store, NULL, fill, NULL));
    guard_ok(lastro_checkpoint(store));
    guard_ok(lastro_run(store, NULL, add_row, NULL));
    struct sample crashed = clone(&first);
    guard_ok(lastro_close(store));
    sample_free(kind == SAMPLE_CLOSED ? &crashed : &first);

    struct sample sample = kind == SAMPLE_CLOSED ? first : crashed;
    struct device *device;
    unsigned damaged_slots;
    guard_ok(sim_disk_open(sample.disks[0], &(struct device_options){0}, &device));
    guard_ok(root_read(device, &sample.root, &damaged_slots));
    device_close(device);
    return sample;
}

struct sample sample_copy(enum sample_kind kind)
{
    static struct sample originals[SAMPLE_KINDS];
    guard_reseed(kind);
    if (!originals[kind].members)
        originals[kind] = make(kind);
    guard_reseed(SAMPLE_KINDS);
    return clone(&originals[kind]);
}

void sample_free(struct sample *sample)
{
    for (size_t member = 0; member < sample->members; member++)
        sim_disk_destroy(sample->disks[member]);
}
