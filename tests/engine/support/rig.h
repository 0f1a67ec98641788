/* A store under test, with the disks or the files that it lives on, and how it is called. */
#ifndef TESTS_ENGINE_RIG_H
#define TESTS_ENGINE_RIG_H

#include "tests/engine/support/medium.h"
#include "tests/engine/support/reports.h"

/* Where things lie on the device, for tests that damage them. */
enum {
    ROOT_SLOTS = 4,
    ROOT_SPACING_BLOCKS = MIB / BLOCK_BYTES,
    LOG_FIRST_BLOCK = ROOT_SLOTS * ROOT_SPACING_BLOCKS,
    SMALLEST_LOG_BYTES = 256 * KIB,
    SMALLEST_CACHE_BYTES = MIB,
    DATA_FIRST_BLOCK = LOG_FIRST_BLOCK + SMALLEST_LOG_BYTES / BLOCK_BYTES,
};

enum { RIG_MAX_MEDIA = 10 };

enum rig_backend {
    BACKEND_STEPPED,   /* a simulated disk and no threads: the seed decides everything */
    BACKEND_SIMULATED, /* a simulated disk, and the store's own threads */
    BACKEND_FILE,      /* a file, through whatever works */
    BACKEND_URING,
    BACKEND_AIO,
    BACKEND_SYNC,
};

enum calls {
    CALLS_BLOCKING,
    CALLS_QUEUED,
    CALLS_POLLED, /* queued, and waiting in poll() as an event loop does */
};

/* A test may change these while the store is closed. */
struct rig_options {
    enum rig_backend backend;
    enum calls calls;
    lastro_mode mode;
    unsigned flags;
    uint64_t cache_bytes;    /* 0: the smallest */
    uint64_t log_bytes;      /* 0: the smallest */
    uint64_t capacity_bytes; /* 0: it grows */
    uint64_t room_bytes;     /* how far a simulated file can grow; 0: far enough */
    unsigned mirrors;        /* at creation: members for data, beyond the first */
    unsigned log_members;    /* at creation; they come after those for data */
    unsigned left_out;       /* a bit for each medium that is not named to the store */
    const char *archive_path;
    uint64_t write_set_bytes;
    uint64_t snapshot_bytes;
    lastro_deadlock_policy policy;
    uint32_t escalation_locks;

    /* These may change at any time. */
    unsigned txn_flags; /* for rig_begin and for clients */
    bool holds_sweep;   /* of a stepped store: ticks and waits do not move it */
};

struct rig {
    struct rig_options options;
    uint64_t random;
    struct medium media[RIG_MAX_MEDIA];
    unsigned count;
    struct sim_disk *disk; /* the first medium's; or else: */
    char *folder;
    char *path;
    struct reports *reports; /* all that the store has said */
    lastro_store *store;     /* NULL while closed */
    lastro_queue *queue;     /* NULL with blocking calls */
};

bool rig_kernel_allows(enum rig_backend backend);

/* Blank disks, or a new folder in which no file exists yet. */
struct rig *rig_create(struct rig_options options);
/* The same with a new store on it, open. */
#define rig_start(...) rig_start_with((struct rig_options){__VA_ARGS__})
struct rig *rig_start_with(struct rig_options options);
/* A closed rig on copies of the simulated disks: what a killed process would leave. */
struct rig *rig_clone(const struct rig *rig, uint64_t seed);
/* Closes the store if it is open, whatever comes of that, and removes the disks or the folder. */
void rig_destroy(struct rig *rig);
/* The same for a store that must pass its check and close cleanly. */
void rig_finish(struct rig *rig);

/* One more blank medium, which is left out until the test says otherwise. Gives its index. */
unsigned rig_add_medium(struct rig *rig, bool for_log);
lastro_status rig_open_disk(struct rig *rig, unsigned medium, struct device **device);

lastro_status rig_format(struct rig *rig);
lastro_status rig_open(struct rig *rig);
lastro_status rig_close(struct rig *rig);
void rig_reopen(struct rig *rig);
/* The simulated disks lose power at this instant and get it back. The store is left closed. */
void rig_crash(struct rig *rig);

/* Requires that lastro_check finds nothing wrong. */
lastro_check_result rig_check(struct rig *rig);
lastro_info rig_info(struct rig *rig);
/* Finishes every rollback and drop, so that snapshots too have nothing left of them. */
void rig_sweep(struct rig *rig);

/* Gives each background job of a stepped store a chance, as its threads would have had. */
void rig_tick(struct rig *rig);
/* Waits for tags. None means that none will come unless the caller does something else. */
size_t rig_wait(struct rig *rig, void **tags, size_t capacity);
bool rig_wait_any(struct rig *rig);

/* Repeats a call until it has its result. LASTRO_PENDING: it waits for another transaction. */
#define await(rig, call)                                                                           \
    ({                                                                                             \
        lastro_status awaited;                                                                     \
        do                                                                                         \
            awaited = (call);                                                                      \
        while (awaited == LASTRO_PENDING && rig_wait_any(rig));                                    \
        awaited;                                                                                   \
    })

/* Shorthands for calls that must succeed. Tables and volumes are created if they are missing. */
lastro_txn *rig_begin(struct rig *rig);
/* Takes the fields of lastro_txn_options, but for the queue and the tag. */
#define rig_begin_as(rig, ...) rig_begin_with(rig, (lastro_txn_options){__VA_ARGS__})
lastro_txn *rig_begin_with(struct rig *rig, lastro_txn_options options);
lastro_txn *rig_snapshot(struct rig *rig);
void rig_commit(struct rig *rig, lastro_txn *txn);
lastro_table *rig_table(struct rig *rig, const char *name);
lastro_volume *rig_volume(struct rig *rig, const char *name, uint64_t bytes);
/* These two are transactions of their own. A NULL `value` requires that there is no such row. */
void rig_put(struct rig *rig, lastro_table *table, const char *key, const char *value);
void rig_require_row(struct rig *rig, lastro_table *table, const char *key, const char *value);

#endif
