/* The work that is measured. It is the same code for every engine. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include "bench/engine.h"

struct job;
struct worker;

/* What the threads do. A file work_NAME.c has each kind. */
struct work {
    void (*prepare)(struct job *job); /* optional, and untimed; it audits the rows, if it has any */
    void (*run)(struct worker *worker);
    void (*verify)(struct job *job); /* it also frees what was prepared */
};

extern const struct work work_update, work_transfer, work_read, work_scan, work_read_on_queue,
    work_load, work_ycsb, work_objects, work_volume, work_locks;

/* What a turn starts from. */
enum start {
    START_SHARED, /* the rows, as the engine's last turn of any such workload left them */
    START_OWN,    /* the rows, in a store that lasts for this workload's runs alone */
    START_EMPTY,
};

/* A YCSB workload, in percent. The rest are reads. */
struct mix {
    unsigned overwrites, inserts, scans, updates;
    bool favours_latest;
};

struct workload {
    const char *name;  /* on the command line */
    const char *group; /* likewise, for several at once */
    const char *title;
    const struct work *work;
    unsigned threads;
    unsigned in_flight; /* for each thread, on a queue; 0: the thread blocks */
    enum start start;
    bool is_quick;    /* so quick that reading the clock for each operation would slow it */
    bool is_uncached; /* the cache holds a tenth of the rows */
    bool checkpoints; /* the benchmark starts them, and so knows when one is running */
    unsigned among;   /* how many rows or locks it chooses from; 0: all rows */
    unsigned extent_bytes;
    struct mix mix;
    /* The bare I/O that is its limit, at the same depth. */
    enum { LIMIT_NONE, LIMIT_READS, LIMIT_WRITES } limit;
};

enum { WORKLOAD_COUNT = 24, WORKLOAD_MIN_ROWS = 100, WORKLOAD_ROWS_PER_OBJECT = 100 };
extern const struct workload workloads[];

/* NULL if there is none. */
const struct workload *workload_find(const char *name);
bool workload_suits(const struct workload *workload, const struct engine *engine);

/* Sizes follow from the number of rows. */
uint64_t workload_cache_bytes(const struct workload *workload, uint64_t rows);
uint64_t workload_volume_bytes(const struct workload *workload, uint64_t rows);

#endif
