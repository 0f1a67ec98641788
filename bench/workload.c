#include "bench/workload.h"

#include <string.h>

enum { KIB = 1 << 10, MIB = 1 << 20 };

const struct workload workloads[] = {
    {"update", "targets", "Update, 1 thread", &work_update, 1, .limit = LIMIT_WRITES},
    {"update-8", "targets", "Update, 8 threads", &work_update, .threads = 8},
    {"update-32", "targets", "Update, 32 threads", &work_update, .threads = 32},
    {"update-128", "targets", "Update, 128 threads", &work_update, .threads = 128},
    {"update-256", "targets", "Update, 256 threads", &work_update, .threads = MAX_THREADS},
    {"queue", "targets", "Update, 256 on a queue", &work_update, 1, .in_flight = 256},
    {"transfer", "targets", "Transfer, 32 threads", &work_transfer, .threads = 32},
    {"hot", "targets", "Transfer, 10 hot rows, 32 threads", &work_transfer, 32, .among = 10},
    {"read", "targets", "Cached read, 2 threads", &work_read, 2, .is_quick = true},
    {"scan", "targets", "Scan of 100 rows, 2 threads", &work_scan, 2, .is_quick = true},
    {"load", "targets", "Load in key order", &work_load, 1, .start = START_EMPTY},
    {"uncached", "targets", "Uncached read, 64 on a queue", &work_read_on_queue, 1, .in_flight = 64,
     .is_uncached = true, .limit = LIMIT_READS},
    {"volume-1m", "targets", "1 MiB volume write, 8 on a queue", &work_volume, 1, .in_flight = 8,
     .start = START_EMPTY, .extent_bytes = MIB, .limit = LIMIT_WRITES},
    {"volume-4k", "targets", "4 KiB volume write, 64 on a queue", &work_volume, 1, .in_flight = 64,
     .start = START_EMPTY, .extent_bytes = 4 * KIB, .limit = LIMIT_WRITES},
    {"checkpoint", "targets", "Update beside checkpoints, 32 threads", &work_update, 32,
     .start = START_OWN, .checkpoints = true},

    {"ycsb-a", "ycsb", "YCSB A: 50% overwrites", &work_ycsb, 32, .mix = {.overwrites = 50}},
    {"ycsb-b", "ycsb", "YCSB B: 5% overwrites", &work_ycsb, 32, .is_quick = true,
     .mix = {.overwrites = 5}},
    {"ycsb-c", "ycsb", "YCSB C: reads", &work_ycsb, 32, .is_quick = true},
    {"ycsb-d", "ycsb", "YCSB D: 5% inserts, reads of the latest", &work_ycsb, 32, .is_quick = true,
     .mix = {.inserts = 5, .favours_latest = true}},
    {"ycsb-e", "ycsb", "YCSB E: 5% inserts, scans", &work_ycsb, 32, .is_quick = true,
     .mix = {.inserts = 5, .scans = 95}},
    {"ycsb-f", "ycsb", "YCSB F: 50% read-modify-writes", &work_ycsb, 32, .mix = {.updates = 50}},

    {"objects", NULL, "16 KiB of blocks with their row, 32 threads", &work_objects, 32,
     .start = START_OWN, .extent_bytes = 16 * KIB},
    {"locks-spread", "locks", "Lock one of 65,536 names, 2 threads", &work_locks, 2,
     .start = START_EMPTY, .is_quick = true, .among = 65536},
    {"locks-hot", "locks", "Lock one of 10 names, 32 threads", &work_locks, 32,
     .start = START_EMPTY, .is_quick = true, .among = 10},
};
_Static_assert(sizeof workloads / sizeof *workloads == WORKLOAD_COUNT, "count the workloads");

const struct workload *workload_find(const char *name)
{
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        if (strcmp(name, workloads[i].name) == 0)
            return &workloads[i];
    return NULL;
}

bool workload_suits(const struct workload *workload, const struct engine *engine)
{
    if (engine->take_turn)
        return workload->limit != LIMIT_NONE;
    if (workload->work == &work_locks)
        return engine->locks;
    return engine->commit && (!workload->in_flight || engine->queue) &&
           (!workload->checkpoints || engine->checkpoint);
}

uint64_t workload_cache_bytes(const struct workload *workload, uint64_t rows)
{
    uint64_t data_bytes = rows * sizeof(struct row);
    if (workload->is_uncached)
        return data_bytes / 10 > MIB ? data_bytes / 10 : MIB;
    /* Room for half-empty pages, for old versions of them, and for an engine's fixed needs. */
    return (32 + 4 * data_bytes / MIB) * MIB;
}

uint64_t workload_volume_bytes(const struct workload *workload, uint64_t rows)
{
    if (workload->work == &work_objects)
        return rows / WORKLOAD_ROWS_PER_OBJECT * workload->extent_bytes;
    /* A KiB for each row, rounded up so that all who are in flight get an equal share. */
    enum { GRAIN = 8 * MIB };
    return workload->work == &work_volume ? (rows * KIB + GRAIN - 1) / GRAIN * GRAIN : 0;
}
