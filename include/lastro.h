/*
 * Lastro: a transactional store of ordered tables and block volumes, on a raw device or in a file.
 *
 * From nothing to a durable write, with the checks left out:
 *
 *     lastro_open("shop.lastro", LASTRO_OPTIONS(.flags = LASTRO_CREATE), &store);
 *     lastro_table_open(store, "stock", LASTRO_CREATE, &table);
 *     lastro_begin(store, NULL, &txn);
 *     lastro_put(txn, table, (lastro_bytes){"bolts", 5}, (lastro_bytes){"40", 2});
 *     lastro_commit(txn);
 *     lastro_close(store);
 *
 * Caveats:
 *
 * - Stores, tables and volumes may be shared by threads. A transaction, with its cursors, and a
 *   queue are used by one thread at a time, which need not be the thread that made them; a queue
 *   and its transactions go together.
 * - A thread may hold several transactions. If a blocking one waits for a lock that another of the
 *   same thread holds, it waits for ever: put such transactions on a queue. lastro_run is such a
 *   transaction, and so is the creation in lastro_table_open and lastro_volume_open.
 * - A read-write transaction can fail with a retryable status at any call. lastro_run retries.
 * - A snapshot that keeps too much old data, or space that a writer needs, gets LASTRO_EXPIRED.
 * - An open store does not survive fork(): the child must not use it. If that store has
 *   LASTRO_SQPOLL, the child must not open one with that flag before it calls exec.
 * - Later releases add values to enums, statuses among them, and fields to the structs that start
 *   with their size. The other structs never change.
 * - In C++, LASTRO_OPTIONS and its like take fields in the order of the struct, and what they point
 *   to lasts only to the end of the statement. To keep it: `auto options = *LASTRO_OPTIONS(...)`.
 */
#ifndef LASTRO_H
#define LASTRO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef struct lastro_store lastro_store;
typedef struct lastro_table lastro_table;
typedef struct lastro_volume lastro_volume;
typedef struct lastro_txn lastro_txn;
typedef struct lastro_cursor lastro_cursor;
typedef struct lastro_queue lastro_queue;

/* Bytes that Lastro returns stay valid until the next call on that transaction or cursor. */
typedef struct lastro_bytes {
    const void *data;
    size_t size;
} lastro_bytes;

#define LASTRO_BLOCK_BYTES 4096
#define LASTRO_MAX_NAME_BYTES 255
#define LASTRO_MAX_ID_BYTES 255
#define LASTRO_MAX_KEY_BYTES 1024
#define LASTRO_MAX_VALUE_BYTES (UINT64_C(1) << 30)
#define LASTRO_MAX_VOLUME_BYTES (UINT64_C(1) << 53)

/* The library's release, as "MAJOR.MINOR.PATCH". */
const char *lastro_version(void);

/* ---- Errors ---- */

typedef enum lastro_status {
    LASTRO_OK = 0,
    LASTRO_PENDING, /* repeat this call when the queue returns the transaction's tag */
    LASTRO_NOT_FOUND,
    LASTRO_EXISTS,
    LASTRO_CONFLICT, /* these four are retryable: abort the transaction and run it again */
    LASTRO_DEADLOCK,
    LASTRO_TIMEOUT,
    LASTRO_EXPIRED,
    LASTRO_FULL,
    LASTRO_TOO_LARGE,
    LASTRO_NO_MEMORY,
    LASTRO_INVALID,
    LASTRO_DENIED, /* no permission, or a write to something read-only */
    LASTRO_BUSY,   /* in use: the store is open elsewhere, or as the call says */
    LASTRO_NOT_A_STORE,
    LASTRO_UNSUPPORTED,
    LASTRO_CORRUPT,
    LASTRO_IO,
    LASTRO_FORCED,  /* an operator has forced a prepared transaction the other way */
    LASTRO_STOPPED, /* by its `progress` function; a visitor may give it too */
} lastro_status;

const char *lastro_strerror(lastro_status status);
/* This thread's last failure in full: what, where, and what to do about it. */
const char *lastro_last_error(void);
bool lastro_retryable(lastro_status status);

/* ---- Stores ---- */

enum {
    LASTRO_CREATE = 1 << 0, /* if missing; never over existing data */
    LASTRO_READ_ONLY = 1 << 1,
    LASTRO_DEGRADED = 1 << 2,  /* open although a member is missing */
    LASTRO_IMMEDIATE = 1 << 3, /* transaction: apply changes as they are made, with undo */
    LASTRO_NO_FLUSH = 1 << 4,  /* transaction: commit without waiting; a crash keeps a prefix */
    LASTRO_FORCE = 1 << 8,     /* erase or replace whatever is there */
    LASTRO_NO_FUA = 1 << 9,    /* store: write and then flush, where a drive is faster that way */
    LASTRO_FOR_LOG = 1 << 10,  /* attaching: the member holds the log, and no data */
    LASTRO_RESTARTABLE = 1 << 11,    /* transaction: stays open if its commit fails retryably */
    LASTRO_DISCARD = 1 << 12,        /* store: pass freed blocks to the device; see lastro_trim */
    LASTRO_IOPOLL = 1 << 13,         /* store: spin for completions; see lastro_io */
    LASTRO_SQPOLL = 1 << 14,         /* store: submit through a kernel thread; see lastro_io */
    LASTRO_STOP_ARCHIVING = 1 << 15, /* store: open one that archives without its archive_path */
    LASTRO_ONCE = 1 << 16, /* link: ends when the standby has all that there was at its start */
    LASTRO_ASYNCHRONOUS = 1 << 17, /* link: this standby is never among `sync_standbys` */
    LASTRO_REJOIN = 1 << 18,       /* link: see lastro_standby_open */
    LASTRO_SALVAGE = 1 << 19,      /* read-only store: open in spite of damage; see lastro_open */
};

/* A new store is in WAL mode unless asked otherwise. The mode can change at any open. */
typedef enum lastro_mode { LASTRO_MODE_KEEP, LASTRO_WAL, LASTRO_SHADOW } lastro_mode;

/*
 * AUTO takes the first of the others that works. One asked for by name is used, or refused.
 *
 * Two flags spend processor time to save latency, and leave durability as it is. Either asks for
 * io_uring by name, and gives LASTRO_UNSUPPORTED where it cannot be had. Measure before using them.
 * - LASTRO_IOPOLL: a thread that waits for the device spins, and needs no interrupt. Every member
 *   must be a block device with poll queues (nvme.poll_queues). Flushes, and the reads of a
 *   lastro_queue, still use interrupts. So does a transfer that the drive cannot take at once, for
 *   its size or a full queue, and it blocks.
 * - LASTRO_SQPOLL: one kernel thread, for all such stores of the process, submits the requests. It
 *   takes a core until 10 ms after the last. It needs Linux 5.11.
 */
typedef enum lastro_io { LASTRO_IO_AUTO, LASTRO_IO_URING, LASTRO_IO_AIO, LASTRO_IO_SYNC } lastro_io;

/* Who aborts, with LASTRO_DEADLOCK, when transactions want each other's locks. */
typedef enum lastro_deadlock_policy {
    LASTRO_DETECT,     /* one of a cycle: the cheapest to undo, sparing those restarted often */
    LASTRO_WAIT_DIE,   /* one that would wait for an older one */
    LASTRO_WOUND_WAIT, /* one that an older one would wait for, at its next call */
    LASTRO_NO_WAIT,    /* one that would wait at all */
} lastro_deadlock_policy;

typedef enum lastro_severity { LASTRO_NOTICE, LASTRO_WARNING, LASTRO_ERROR } lastro_severity;

/* Receives one line of text. It may be called from any thread, and must not call Lastro. */
typedef void lastro_report_fn(void *arg, lastro_severity severity, const char *message);

/* Option structs start with their size and grow at the end. A field left zero is the default. */
typedef struct lastro_options {
    size_t size;
    unsigned flags;
    lastro_mode mode;
    lastro_io io;
    uint64_t cache_bytes;       /* 0: 256 MiB; at least 1 MiB */
    uint64_t capacity_bytes;    /* at creation; 0: the whole device, or a file that grows */
    const char *const *mirrors; /* up to two more devices with all of the store; NULL-terminated */
    const char *log_path;       /* a separate device for the log */
    const char *archive_path;   /* a folder that receives the log; see "Backups" */
    const char *control_path;   /* a socket to make for other programs; see lastro_connect */
    uint64_t log_bytes;         /* at creation: the log ring; 0: chosen from the capacity */
    lastro_report_fn *report;   /* hears of fallbacks, recovery and failures */
    void *report_arg;
    const char *const *log_mirrors; /* up to two more devices for the log; NULL-terminated */
    lastro_deadlock_policy deadlock_policy;
    /*
     * With more locks than this in one table or volume, a transaction locks it whole. 0: 4096, but
     * one whose locks are mostly for writes turns immediate instead, which needs none.
     */
    uint32_t escalation_locks;
    /* The changes that a transaction keeps before it turns immediate. 0: 4 MiB. */
    uint64_t write_set_bytes;
    /* Old data that snapshots may keep before the oldest expires. 0: 16 caches, at least 1 GiB. */
    uint64_t snapshot_bytes;
    uint64_t sync_standbys;      /* that must have a commit before it is acknowledged */
    uint64_t standby_timeout_ms; /* a commit that waits longer for them gets LASTRO_IO; 0: none */
} lastro_options;
#define LASTRO_OPTIONS(...) LASTRO_SIZED(lastro_options, __VA_ARGS__)

/*
 * Makes an empty store. A target that holds a store, anything that libblkid recognises, or (in a
 * file) any other data is refused with LASTRO_EXISTS, untouched, unless LASTRO_FORCE is set.
 */
lastro_status lastro_format(const char *path, const lastro_options *options);

/*
 * Opens a store, for this caller alone, and recovers it if it was not closed. LASTRO_CREATE formats
 * a missing or empty file, or a device that has no signature and only zeros in its first 2 GiB.
 *
 * With LASTRO_READ_ONLY nothing is ever written. With LASTRO_SALVAGE as well, a store whose latest
 * commits are lost to damage opens without them, and that is reported. LASTRO_FORCE is refused.
 *
 * Every member is named at every open, in any order. If one is not, or cannot be read, the result
 * is LASTRO_NOT_FOUND unless LASTRO_DEGRADED is set. One that is behind is rebuilt in the
 * background. One that has diverged, was detached or belongs to another store is refused with
 * LASTRO_INVALID.
 */
lastro_status lastro_open(const char *path, const lastro_options *options, lastro_store **store);

/*
 * With a transaction or a queue open, or a scrub running: LASTRO_INVALID, and the store stays open.
 * Any other result closes it. Acknowledged commits are safe whatever the result. It first waits as
 * lastro_sweep does, but leaves what cannot be finished to the next open, and does not fail for it.
 * The calls of the control socket's clients are ended first, even if the close is then refused.
 */
lastro_status lastro_close(lastro_store *store);

typedef struct lastro_info {
    size_t size; /* set by the caller */
    lastro_mode mode;
    const char *io;          /* "uring", "aio" or "sync" */
    const char *io_fallback; /* why a faster way is not in use, or ""; valid until the close */
    uint32_t format_version;
    uint32_t sector_bytes;
    uint8_t identity[16];
    bool grows;              /* a file whose capacity rises as needed */
    uint64_t commit;         /* the number of the last acknowledged commit */
    uint64_t capacity_bytes; /* all of the store, with its roots and its log */
    uint64_t used_bytes;     /* the part of that which is taken or promised */
    uint64_t log_bytes;
    uint64_t cache_bytes;

    uint64_t snapshots;         /* that are held, by transactions or by calls under way */
    uint64_t oldest_snapshot;   /* the commit that it shows; 0 if there is none */
    uint64_t pinned_bytes;      /* old data that is kept only for snapshots */
    uint64_t expired_snapshots; /* since the store was opened */
    uint64_t immediate_txns;    /* with changes that are applied but not committed */
    uint64_t rollbacks;         /* those of them that have ended, and are being undone */
    uint64_t unswept_objects;   /* dropped tables, volumes and undo that still take space */

    /* What recovery did at this open. Only a crash in WAL mode leaves work for the first two. */
    uint64_t analysis_bytes; /* of log, from the last checkpoint to the end */
    uint64_t analysis_records;
    uint64_t analysis_ns;
    uint64_t redo_records; /* those that the checkpoint lacked */
    uint64_t redo_changes;
    uint64_t redo_ns;
    uint64_t undo_txns;    /* found uncommitted; they are among `rollbacks` until they are undone */
    uint64_t undo_changes; /* rows, blocks and names of theirs that have been put back so far */

    uint8_t parent[16];       /* the identity of the store that it was restored from, or zeros */
    uint64_t parent_commit;   /* the last commit that it shares with that */
    bool archives;            /* it is opened for writing only with an archive */
    bool archive_failing;     /* the last write to the archive has failed */
    uint64_t archived_commit; /* the last that is known to be durable in the archive */

    uint64_t prepared_txns; /* that are in doubt; they are among `immediate_txns` */

    bool is_standby; /* it then counts no immediate or prepared transactions */
    uint64_t epoch;
    uint64_t primary_commit; /* of a standby: its primary's last, as far as it has heard */
    uint64_t standbys;       /* of a primary: the links that are following it */
    uint64_t sync_standbys;
} lastro_info;

lastro_status lastro_store_info(lastro_store *store, lastro_info *info);

/* Makes every commit so far durable, those with LASTRO_NO_FLUSH too. */
lastro_status lastro_flush(lastro_store *store);
/* The last commit that is known to be durable, on `sync_standbys` too. So are all before it. */
lastro_status lastro_durable_commit(lastro_store *store, uint64_t *number);

/* Writes out all that is acknowledged, so that a recovery need not replay it. Writers go on. */
lastro_status lastro_checkpoint(lastro_store *store);

/*
 * Immediate changes are rolled back in the background, and so is the space of a large table or
 * volume freed. This returns when all of that is done, or with the reason why some of it cannot be.
 */
lastro_status lastro_sweep(lastro_store *store);

typedef struct lastro_check_options {
    size_t size;
    lastro_report_fn *report; /* hears of each problem */
    void *arg;
} lastro_check_options;
#define LASTRO_CHECK_OPTIONS(...) LASTRO_SIZED(lastro_check_options, __VA_ARGS__)

typedef struct lastro_check_result {
    size_t size; /* set by the caller */
    uint64_t tables;
    uint64_t volumes;
    uint64_t rows;
    uint64_t blocks; /* read from the device and verified */
    uint64_t problems;
} lastro_check_result;

/*
 * Verifies every checksum on every member, every table's structure and the record of free space,
 * and changes nothing. Any problem makes the result LASTRO_CORRUPT. `options` and `result` may be
 * NULL. Checkpoints, and so commits in shadow mode, wait while the device is read, and its snapshot
 * can expire: on a busy store, use lastro_scrub.
 */
lastro_status lastro_check(lastro_store *store, const lastro_check_options *options,
                           lastro_check_result *result);

/*
 * Sets the capacity, rounded down to whole blocks, while transactions run. Files are extended or
 * cut to it. With 0, a file that grows becomes as small as is reasonable, and any other store takes
 * all of its smallest member, which may have been enlarged since the open.
 *
 * A shrink, like a trim, first waits as lastro_sweep does.
 * LASTRO_FULL if a member has no room for that capacity, or the data does not fit in it.
 * LASTRO_BUSY if an open transaction keeps blocks beyond it. Both leave the store as large as it
 * was.
 */
lastro_status lastro_store_resize(lastro_store *store, uint64_t bytes);

/*
 * Discards all free space on every data member, while transactions run. `bytes`, which may be NULL,
 * gets how much that was. LASTRO_UNSUPPORTED if no member takes discards.
 *
 * In a file, this and LASTRO_DISCARD punch holes. If the file system is full when one of those is
 * written again, the store fails until it is reopened, where it would have given LASTRO_FULL.
 */
lastro_status lastro_trim(lastro_store *store, uint64_t *bytes);

/* ---- Reading the log ---- */

/* Later releases may add to the words in these. docs/command-line.md says what each means. */
typedef struct lastro_log_record {
    size_t size;      /* set by Lastro */
    const char *type; /* "commit", "marker", "chunk", "compensation", "upkeep" or "prepare" */
    uint64_t commit;  /* every type takes a number */
    uint64_t time_ns; /* since 1970 */
    uint64_t txn;     /* the same in all records of one immediate transaction; else 0 */
    uint64_t lsn;     /* where its frame starts, in blocks of log since the store was made */
    uint64_t bytes;
    uint64_t changes;
    bool redone; /* no checkpoint has it, so the open has repeated it */
} lastro_log_record;

/* Bytes that an action does not have are NULL, which empty ones never are. */
typedef struct lastro_log_change {
    size_t size; /* set by Lastro */
    /*
     * "put", "delete", "delete-range", "write", "discard", "resize", "create-table",
     * "create-volume", "create-snapshot", "drop", "free" or "move"
     */
    const char *action;
    const char *role; /* "data", "catalog", "inventory", "garbage", "undo", "prepared" or "kept" */
    const char *name; /* that the table or volume has now, or "" */
    uint64_t object;
    lastro_bytes key;
    lastro_bytes end_key; /* of a range: the first to keep; NULL if it goes to the end */
    lastro_bytes value;   /* what is put or written; NULL if it was placed */
    uint64_t offset;      /* in a volume */
    uint64_t bytes;       /* put, written or discarded; or a volume's size */
    bool placed;          /* the value went straight to its blocks, and not through the log */
} lastro_log_change;

/* Its arguments last until it returns. Any result but LASTRO_OK ends the reading with that. */
typedef lastro_status lastro_log_fn(void *arg, const lastro_log_record *record,
                                    const lastro_log_change *change);

/*
 * Visits the records that the ring still has, oldest first: each with `change` NULL, and then with
 * each of its changes. The store must be open with LASTRO_READ_ONLY, and `visit` may read it. This
 * is for diagnosis, and is no full history: records that no recovery needs may be missing.
 */
lastro_status lastro_log_read(lastro_store *store, lastro_log_fn *visit, void *arg);

/* ---- Mirrors ---- */

/*
 * A store's devices are its members: one to three for the data, and none to three for the log. A
 * copy that cannot be read, or fails its checksum, is served from another member and rewritten. A
 * member that fails a write is put out and reported, and the store goes on while one of each kind
 * is left. All of these calls work while transactions run.
 */

typedef enum lastro_member_state {
    LASTRO_MEMBER_CURRENT = 1,
    LASTRO_MEMBER_REBUILDING,
    LASTRO_MEMBER_OUT, /* it failed, is missing, or is behind in a read-only store */
} lastro_member_state;

typedef struct lastro_member {
    size_t size;     /* set by the caller */
    unsigned number; /* from 1; it stays the same for as long as this is a member */
    lastro_member_state state;
    bool for_log;
    uint64_t repaired_blocks; /* bad copies on it that were rewritten since the store was opened */
    uint64_t rebuilt_blocks;  /* copied to it since then, to bring it up to date */
    char path[256];           /* as it was given, cut to fit; "" if it is missing */
} lastro_member;

/* Gives the first member whose number is above `after`, or LASTRO_NOT_FOUND. */
lastro_status lastro_member_next(lastro_store *store, unsigned after, lastro_member *member);

/*
 * Adds a member, or takes back one that is out, which then gets only what it missed. It is rebuilt
 * in the background. A missing file is created; other data is refused as by lastro_format. Flags:
 * LASTRO_FOR_LOG, and LASTRO_FORCE, which always erases. A store's first log member is used from
 * the next open on.
 */
lastro_status lastro_mirror_attach(lastro_store *store, const char *path, unsigned flags);

/*
 * Returns when no member is being rebuilt. LASTRO_IO if one is out because its latest rebuild
 * failed, and LASTRO_CORRUPT if that found a block to be damaged on every member.
 */
lastro_status lastro_mirror_wait(lastro_store *store);

/* Forgets a member, in any state, and closes it. The last current one of its kind is refused. */
lastro_status lastro_mirror_detach(lastro_store *store, unsigned number);

/* Attaches `path` and waits for it. Only if that succeeds is the old member detached. */
lastro_status lastro_mirror_replace(lastro_store *store, unsigned number, const char *path,
                                    unsigned flags);

/*
 * Detaches a current data member, and makes it a store of its own, with a new identity and every
 * commit that was acknowledged before the call.
 */
lastro_status lastro_mirror_split(lastro_store *store, unsigned number);

typedef struct lastro_scrub_options {
    size_t size;
    uint64_t bytes_per_second; /* read from each member; 0: no limit */
    lastro_report_fn *report;  /* hears of each bad copy */
    /* Called between batches, and may call Lastro. False ends the scrub early. */
    bool (*progress)(void *arg, uint64_t blocks);
    void *arg; /* for both */
} lastro_scrub_options;
#define LASTRO_SCRUB_OPTIONS(...) LASTRO_SIZED(lastro_scrub_options, __VA_ARGS__)

typedef struct lastro_scrub_result {
    size_t size;       /* set by the caller */
    uint64_t blocks;   /* verified, each on every member */
    uint64_t repaired; /* bad copies that were rewritten */
    uint64_t lost;     /* blocks with no good copy */
    bool complete;
} lastro_scrub_result;

/*
 * Verifies every copy of every block in use, and rewrites the bad ones. LASTRO_CORRUPT if any block
 * is lost. `options` and `result` may be NULL.
 */
lastro_status lastro_scrub(lastro_store *store, const lastro_scrub_options *options,
                           lastro_scrub_result *result);

/* ---- Transactions ---- */

/*
 * docs/transactions.md has what each level prevents. A read-only transaction reads one snapshot,
 * which is serializable; at the last two levels it reads a new one at each call.
 */
typedef enum lastro_isolation {
    LASTRO_SERIALIZABLE,
    LASTRO_SNAPSHOT, /* of two that write one row or block, the later to commit gets a conflict */
    LASTRO_REPEATABLE_READ,
    LASTRO_READ_COMMITTED,
    LASTRO_READ_UNCOMMITTED, /* sees the immediate changes of others, unless it is optimistic */
} lastro_isolation;

/* Transactions of all protocols can run side by side. */
typedef enum lastro_protocol {
    LASTRO_LOCKING,    /* locks as it goes */
    LASTRO_OPTIMISTIC, /* locks its writes only to commit, and fails if what it read has changed */
    /*
     * As optimistic, and always serializable, but its commit waits for those of this protocol that
     * began earlier: the result is that of running them in that order. To keep its place after a
     * conflict, use lastro_run, or LASTRO_RESTARTABLE and lastro_restart.
     */
    LASTRO_TIMESTAMP,
} lastro_protocol;

typedef struct lastro_txn_options {
    size_t size;
    unsigned flags; /* LASTRO_READ_ONLY, LASTRO_IMMEDIATE, LASTRO_NO_FLUSH, LASTRO_RESTARTABLE */
    lastro_isolation isolation;
    lastro_protocol protocol;
    lastro_queue *queue; /* set: calls return LASTRO_PENDING where they would wait */
    void *tag;
    uint64_t lock_timeout_ms; /* a call that waits longer for others gets LASTRO_TIMEOUT; 0: none */
} lastro_txn_options;
#define LASTRO_TXN_OPTIONS(...) LASTRO_SIZED(lastro_txn_options, __VA_ARGS__)

/*
 * Never pending. In a read-only store every transaction is read-only. A read-only transaction takes
 * no locks and never conflicts, unless it asks for a place in the order of LASTRO_TIMESTAMP.
 *
 * A call that fails changes nothing. After a retryable status, every later call on the transaction
 * fails in the same way, and so does its commit; after any other the transaction can go on.
 */
lastro_status lastro_begin(lastro_store *store, const lastro_txn_options *options,
                           lastro_txn **txn);

/*
 * Durable on LASTRO_OK. Any result but LASTRO_PENDING ends the transaction and its cursors, unless
 * it is retryable and the transaction is LASTRO_RESTARTABLE. When a write to the device fails
 * (LASTRO_IO), the store acknowledges nothing more until it is reopened, and the commit then turns
 * out to be there whole or not at all.
 */
lastro_status lastro_commit(lastro_txn *txn);
/*
 * Also gives its number. Numbers rise in commit order, with gaps. One that changed nothing gives
 * that of the last commit that it saw.
 */
lastro_status lastro_commit_numbered(lastro_txn *txn, uint64_t *number);

/*
 * Ends the transaction and its cursors. A commit that is already pending may still take effect.
 * Immediate changes are undone in the background, and stay locked until then.
 */
void lastro_abort(lastro_txn *txn);

/*
 * Undoes a transaction, failed or not, ends its cursors, and begins it again with the same options.
 * It keeps its age and its place in the order, so it does not starve: after two conflicts it runs
 * serializably under locks, and locks whole the tables that it scans. Never pending.
 */
lastro_status lastro_restart(lastro_txn *txn);

/*
 * Runs `body` in a transaction and commits it, restarting after retryable failures. Any other
 * failure of `body` undoes its changes, and is returned once what it has read is known to be valid
 * and durable. It blocks, so `options` must not name a queue.
 */
lastro_status lastro_run(lastro_store *store, const lastro_txn_options *options,
                         lastro_status (*body)(lastro_txn *txn, void *arg), void *arg);

typedef enum lastro_state {
    LASTRO_ACTIVE = 1,
    LASTRO_WAITING,    /* a call other than its commit is pending */
    LASTRO_FAILED,     /* it can only be restarted or aborted */
    LASTRO_COMMITTING, /* its commit is pending */
    LASTRO_ENDED,      /* or NULL. An ended handle may be reused by any later transaction. */
} lastro_state;

lastro_state lastro_txn_state(const lastro_txn *txn);
/* Its age: lower is older, and a restart keeps it. 0 for a snapshot, which holds no locks. */
uint64_t lastro_txn_id(const lastro_txn *txn);

/*
 * Savepoints nest. Rolling back undoes the changes since one, keeps that one and ends the later
 * ones; locks are kept. Releasing ends that one too, and keeps the changes. One that has ended is
 * LASTRO_INVALID. None of these is pending.
 */
lastro_status lastro_savepoint(lastro_txn *txn, uint64_t *savepoint);
lastro_status lastro_rollback_to(lastro_txn *txn, uint64_t savepoint);
lastro_status lastro_savepoint_release(lastro_txn *txn, uint64_t savepoint);

/* ---- Two-phase commit ---- */

/*
 * Ends the handle as a commit does, and can be pending or fail like one. The transaction lives on
 * under `id`, of 1 to 255 bytes, through any crash: LASTRO_EXISTS if that is in use. It keeps its
 * locks, and whoever would commit into what it has scanned or read waits for it too.
 *
 * One that has changed nothing just commits, and leaves nothing to resolve.
 */
lastro_status lastro_prepare(lastro_txn *txn, lastro_bytes id);
/* Also says whether there is a second phase. `is_prepared` may be NULL. */
lastro_status lastro_prepare_voting(lastro_txn *txn, lastro_bytes id, bool *is_prepared);
/* Whether it has changes to commit. Immediate ones count even if they were rolled back. */
bool lastro_txn_has_changes(const lastro_txn *txn);

/*
 * Commits or aborts a prepared transaction, even in a full store. It blocks, and is durable on
 * LASTRO_OK. LASTRO_NOT_FOUND if none has that id, and LASTRO_BUSY while its prepare is under way.
 *
 * If it was forced the same way, the record of that is removed. If it was forced the other way, the
 * result is LASTRO_FORCED, and the record stays.
 */
lastro_status lastro_resolve(lastro_store *store, lastro_bytes id, bool commit);
/* Resolves it without its coordinator, and keeps a record of that, under the same id. */
lastro_status lastro_force(lastro_store *store, lastro_bytes id, bool commit);
/* Removes such a record. One that is still in doubt is LASTRO_INVALID. */
lastro_status lastro_forget(lastro_store *store, lastro_bytes id);

typedef enum lastro_fate {
    LASTRO_IN_DOUBT = 1,
    LASTRO_FORCED_COMMIT,
    LASTRO_FORCED_ABORT,
} lastro_fate;

typedef struct lastro_prepared {
    size_t size; /* set by Lastro */
    lastro_bytes id;
    lastro_fate fate;
    uint64_t time_ns; /* when it was prepared, since 1970 */
    uint64_t txn;     /* under which lastro_lock_list shows its locks; 0 if it has none */
} lastro_prepared;

/* It may call Lastro. Any result but LASTRO_OK ends the listing with that. */
typedef lastro_status lastro_prepared_fn(void *arg, const lastro_prepared *prepared);

/* Visits those in doubt and those that were forced, in the order of their ids. */
lastro_status lastro_prepared_list(lastro_store *store, lastro_prepared_fn *visit, void *arg);

/* ---- Locks ---- */

/*
 * A transaction locks for itself what its level and protocol need. These calls take more, until it
 * ends. They are not for read-only transactions (LASTRO_DENIED), nor for LASTRO_TIMESTAMP.
 */

typedef enum lastro_lock_mode {
    LASTRO_LOCK_NONE,
    LASTRO_LOCK_IS, /* intends to read parts of it */
    LASTRO_LOCK_IX, /* intends to write parts */
    LASTRO_LOCK_S,
    LASTRO_LOCK_SIX, /* S and IX */
    LASTRO_LOCK_X,
} lastro_lock_mode;

lastro_status lastro_store_lock(lastro_txn *txn, lastro_lock_mode mode);
lastro_status lastro_table_lock(lastro_txn *txn, lastro_table *table, lastro_lock_mode mode);
lastro_status lastro_volume_lock(lastro_txn *txn, lastro_volume *volume, lastro_lock_mode mode);

typedef struct lastro_lock_request {
    lastro_bytes name; /* of the caller's choice; it has no tie to any key */
    lastro_lock_mode mode;
} lastro_lock_request;

/*
 * Application locks. Takes or upgrades all of a set at once, and holds none of it while it waits.
 * After a few waits it keeps its place in each queue, so that it cannot starve.
 */
lastro_status lastro_lock(lastro_txn *txn, const lastro_lock_request *requests, size_t count);
/* Both give LASTRO_NOT_FOUND unless the name is locked at least so strongly. */
lastro_status lastro_downgrade(lastro_txn *txn, lastro_bytes name, lastro_lock_mode mode);
lastro_status lastro_unlock(lastro_txn *txn, lastro_bytes name);

typedef enum lastro_lock_kind {
    LASTRO_ON_STORE = 1,
    LASTRO_ON_OBJECT,
    LASTRO_ON_KEY,
    LASTRO_ON_BLOCK,
    LASTRO_ON_NAME,
    LASTRO_ON_TXN, /* all the rows and blocks that an immediate transaction has changed */
} lastro_lock_kind;

typedef struct lastro_lock_info {
    size_t size; /* set by Lastro */
    lastro_lock_kind kind;
    const char *object; /* a name under which the table or volume was opened; "" for the catalog */
    uint64_t item;      /* a block's number, or lastro_lock_hash of a key or a name */
    uint64_t txn;       /* its lastro_txn_id */
    lastro_lock_mode held;
    lastro_lock_mode wanted;
    lastro_bytes prepared_id; /* if the transaction is in doubt; else its data is NULL */
    /*
     * Whom a waiter waits for: the holders that are in its way, up to 64 of them, and then the
     * nearest waiter ahead that is. Each is the `txn` of another visit for this lock.
     */
    const uint64_t *blockers;
    size_t blocker_count;
} lastro_lock_info;

/* It must not call Lastro. Any result but LASTRO_OK ends the listing with that. */
typedef lastro_status lastro_lock_fn(void *arg, const lastro_lock_info *lock);

/*
 * Visits every holder and waiter, lock by lock, and a lock's waiters in their order. Transactions
 * go on meanwhile, so two locks may be shown at different instants.
 */
lastro_status lastro_lock_list(lastro_store *store, lastro_lock_fn *visit, void *arg);
uint64_t lastro_lock_hash(lastro_bytes key_or_name);

/* ---- Naming tables and volumes ---- */

/*
 * Tables and volumes share one set of names, each of 1 to 255 bytes. Asking for a table by a
 * volume's name, or the reverse, is LASTRO_INVALID.
 *
 * Handles belong to the store, and follow their object through a rename. In a transaction for which
 * the object does not exist (it was dropped, or its creation is not visible) they give
 * LASTRO_NOT_FOUND.
 */

/* Creation is durable on return. `bytes` counts only at creation. */
lastro_status lastro_table_open(lastro_store *store, const char *name, unsigned flags,
                                lastro_table **table);
lastro_status lastro_volume_open(lastro_store *store, const char *name, unsigned flags,
                                 uint64_t bytes, lastro_volume **volume);

/* The same as part of a transaction: a creation commits or aborts with it. */
lastro_status lastro_table_open_in(lastro_txn *txn, const char *name, unsigned flags,
                                   lastro_table **table);
lastro_status lastro_volume_open_in(lastro_txn *txn, const char *name, unsigned flags,
                                    uint64_t bytes, lastro_volume **volume);

/* LASTRO_EXISTS if `to` is taken. */
lastro_status lastro_table_rename(lastro_txn *txn, const char *from, const char *to);
lastro_status lastro_volume_rename(lastro_txn *txn, const char *from, const char *to);

/*
 * These wait for the read-write transactions that use the object. Snapshots keep seeing it. Its
 * space is freed in the background.
 */
lastro_status lastro_table_drop(lastro_txn *txn, const char *name);
lastro_status lastro_volume_drop(lastro_txn *txn, const char *name);

typedef enum lastro_kind { LASTRO_TABLE = 1, LASTRO_VOLUME = 2 } lastro_kind;

/*
 * Gives the first name after `after` in byte order (NULL: the first of all), or LASTRO_NOT_FOUND.
 * The name is valid until the next call on the transaction, and may be passed to that call.
 */
lastro_status lastro_list(lastro_txn *txn, const char *after, const char **name, lastro_kind *kind);

/* ---- Tables ---- */

/* Keys sort as unsigned bytes, and hold 0 to 1024 of them. Values hold 0 bytes to 1 GiB. */
lastro_status lastro_get(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                         lastro_bytes *value);
/*
 * Gives `bytes` of a value from `offset` on, or as many as it has there, and reads no more of it.
 * `value_bytes`, unless NULL, gets the size of all of it.
 */
lastro_status lastro_get_part(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                              uint64_t offset, size_t bytes, lastro_bytes *part,
                              uint64_t *value_bytes);
/* Takes the write lock at once, which spares a read-then-write the deadlock of two upgrades. */
lastro_status lastro_get_for_update(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                                    lastro_bytes *value);
lastro_status lastro_put(lastro_txn *txn, lastro_table *table, lastro_bytes key,
                         lastro_bytes value);
/* Deleting a missing key succeeds. */
lastro_status lastro_delete(lastro_txn *txn, lastro_table *table, lastro_bytes key);
/* Deletes from `from` up to but not including `*to` (NULL: to the end). Locks the whole table. */
lastro_status lastro_delete_range(lastro_txn *txn, lastro_table *table, lastro_bytes from,
                                  const lastro_bytes *to);

/*
 * A cursor sees its transaction's own changes. On a new one, next gives the first entry and prev
 * the last. Seek gives the first key at or after `from`. Past either end: LASTRO_NOT_FOUND, and a
 * step back from there gives the entry at that end. `key` and `value` may each be NULL.
 */
lastro_status lastro_cursor_open(lastro_txn *txn, lastro_table *table, lastro_cursor **cursor);
lastro_status lastro_cursor_seek(lastro_cursor *cursor, lastro_bytes from, lastro_bytes *key,
                                 lastro_bytes *value);
lastro_status lastro_cursor_next(lastro_cursor *cursor, lastro_bytes *key, lastro_bytes *value);
lastro_status lastro_cursor_prev(lastro_cursor *cursor, lastro_bytes *key, lastro_bytes *value);
void lastro_cursor_close(lastro_cursor *cursor);

/* ---- Volumes ---- */

/*
 * Any offset, length and buffer alignment. What was never written, or was discarded, reads as
 * zeros. A range that passes the volume's end is LASTRO_INVALID.
 */
lastro_status lastro_read(lastro_txn *txn, lastro_volume *volume, uint64_t offset, void *buffer,
                          size_t bytes);
lastro_status lastro_write(lastro_txn *txn, lastro_volume *volume, uint64_t offset,
                           const void *buffer, size_t bytes);
lastro_status lastro_discard(lastro_txn *txn, lastro_volume *volume, uint64_t offset,
                             uint64_t bytes);

lastro_status lastro_volume_size(lastro_txn *txn, lastro_volume *volume, uint64_t *bytes);
/* What is cut off is discarded, and what is added reads as zeros. Locks the whole volume. */
lastro_status lastro_volume_resize(lastro_txn *txn, lastro_volume *volume, uint64_t bytes);

/*
 * Skips a hole: gives the first offset at or after `from` whose block is stored, or
 * LASTRO_NOT_FOUND if only zeros follow. For read-only transactions; others get LASTRO_INVALID.
 */
lastro_status lastro_volume_next_data(lastro_txn *txn, lastro_volume *volume, uint64_t from,
                                      uint64_t *offset);

/* ---- Named snapshots ---- */

/*
 * Names the contents that a volume has now, until that name is dropped. It takes no time, and no
 * room but for the blocks that change later. It locks the volume, which this transaction must not
 * have changed yet (LASTRO_INVALID). Those taken in one transaction are of one instant.
 *
 * A snapshot is opened, read, listed, renamed and dropped as a volume is, and a change to it is
 * LASTRO_DENIED. So is dropping its volume. The sweep frees the blocks that it has kept.
 */
lastro_status lastro_volume_snapshot(lastro_txn *txn, lastro_volume *volume, const char *name);
bool lastro_volume_is_snapshot(const lastro_volume *volume);

/* These two block, so they are not for a queue. The name lasts as long as one from lastro_list. */
lastro_status lastro_snapshot_origin(lastro_txn *txn, lastro_volume *snapshot, const char **volume);
/*
 * Gives the volume the size and the contents of a snapshot, by writing the blocks that have changed
 * since. All snapshots stay. The transaction must not have changed the volume yet, and fails as a
 * whole if the writing does.
 */
lastro_status lastro_snapshot_revert(lastro_txn *txn, lastro_volume *snapshot);

/* ---- Queues ---- */

/*
 * A pending call is repeated with the same arguments, which stay valid meanwhile. Repeating it
 * early is harmless. Another call on the transaction gives it up, but a pending commit can only be
 * repeated or aborted. A tag is not returned once its call is complete or its transaction has
 * ended. Waiting also submits the I/O that pending calls have gathered.
 */
lastro_status lastro_queue_open(lastro_store *store, lastro_queue **queue);
/* timeout_ms: 0 polls, below 0 has no limit. When it runs out: LASTRO_OK, and *count is 0. */
lastro_status lastro_queue_wait(lastro_queue *queue, void **tags, size_t capacity, int timeout_ms,
                                size_t *count);
/* For an event loop: turns readable when lastro_queue_wait has work. */
int lastro_queue_fd(const lastro_queue *queue);
/* Aborts the transactions that are still open on the queue. */
void lastro_queue_close(lastro_queue *queue);

/* ---- Backups ---- */

/*
 * A backup is one file, with the store as it was at one commit. A store in WAL mode that is opened
 * with an `archive_path` also copies its log to that folder, so that a restore can go on from a
 * backup to any later commit. docs/backups.md has the rest, and what to do after a disaster.
 *
 * - Once a store archives, it opens for writing only with an archive, or LASTRO_STOP_ARCHIVING.
 * - While the archive cannot be written, that is reported and no checkpoint ends. Commits go on
 *   until the ring is full, then get LASTRO_FULL, and resume by themselves once it is mended.
 */

typedef enum lastro_backup_kind {
    LASTRO_BACKUP_FULL,
    LASTRO_BACKUP_DIFFERENTIAL, /* what has changed since the last full one */
    LASTRO_BACKUP_INCREMENTAL,  /* since the last of any kind */
} lastro_backup_kind;

/* Called between batches with the bytes of data so far. False ends the work with LASTRO_STOPPED. */
typedef bool lastro_progress_fn(void *arg, uint64_t bytes);

#define LASTRO_UNCOMPRESSED (-1)
#define LASTRO_MAX_COMPRESSION 19

typedef struct lastro_backup_options {
    size_t size;
    lastro_backup_kind kind;
    int compression;           /* a level of zstd, or LASTRO_UNCOMPRESSED; 0: level 1 */
    uint64_t bytes_per_second; /* of data; 0: no limit, but it always gives way to commits */
    uint64_t base_commit;      /* of a stream that is not full: the commit of the backup before */
    lastro_progress_fn *progress;
    void *arg;
} lastro_backup_options;
#define LASTRO_BACKUP_OPTIONS(...) LASTRO_SIZED(lastro_backup_options, __VA_ARGS__)

typedef struct lastro_backup_info {
    size_t size; /* set by the caller; or by Lastro, in a listing */
    lastro_backup_kind kind;
    char name[256];       /* of its file; for a stream, the name that a folder would give it */
    uint8_t identity[16]; /* of the store; each restore starts a timeline, with a new one */
    uint64_t commit;
    uint64_t base_commit; /* that it needs a backup of, unless it is full */
    uint64_t time_ns;     /* since 1970 */
    uint64_t data_bytes;
    uint64_t stored_bytes;
    const char *problem; /* in a listing: why it cannot be restored. Else NULL. */
} lastro_backup_info;

/*
 * Adds a backup to a folder, which is created if it is missing. It reads a snapshot while writers
 * go on, and can get LASTRO_EXPIRED. The file appears only when it is whole and durable.
 * LASTRO_NOT_FOUND if it needs a base, and the folder has none of this store. `options` and `info`
 * may be NULL.
 */
lastro_status lastro_backup(lastro_store *store, const char *folder,
                            const lastro_backup_options *options, lastro_backup_info *info);
/* Writes the same bytes to a descriptor. Saved in a folder as NAME.backup, they count there. */
lastro_status lastro_backup_stream(lastro_store *store, int fd,
                                   const lastro_backup_options *options, lastro_backup_info *info);

typedef struct lastro_backup_list_options {
    size_t size;
    bool verify; /* read every byte of each backup, and not only its ends */
} lastro_backup_list_options;
#define LASTRO_BACKUP_LIST_OPTIONS(...) LASTRO_SIZED(lastro_backup_list_options, __VA_ARGS__)

/* Any result but LASTRO_OK ends the listing with that. */
typedef lastro_status lastro_backup_fn(void *arg, const lastro_backup_info *backup);

/*
 * Visits the backups of a folder, oldest first. LASTRO_CORRUPT, after all visits, if any has a
 * problem. `options` and `visit` may be NULL.
 */
lastro_status lastro_backup_list(const char *folder, const lastro_backup_list_options *options,
                                 lastro_backup_fn *visit, void *arg);

typedef struct lastro_prune_options {
    size_t size;
    const char *archive_path; /* NULL: no log is removed */
    lastro_report_fn *report; /* hears of each file that is removed */
    void *arg;
} lastro_prune_options;
#define LASTRO_PRUNE_OPTIONS(...) LASTRO_SIZED(lastro_prune_options, __VA_ARGS__)

/*
 * Of each timeline, keeps the newest `full_backups`, at least one, with all that came after them
 * and all that those need, and removes the rest. With `archive_path`, it also removes the log from
 * before the backups that are kept. Nothing goes unless the full ones that are kept are verified.
 * `options` may be NULL, here and below.
 */
lastro_status lastro_backup_prune(const char *folder, unsigned full_backups,
                                  const lastro_prune_options *options);
/*
 * Removes every backup of one timeline (16 bytes) and, with `archive_path`, all of its log. Nothing
 * goes unless a full backup of another is verified. LASTRO_BUSY if a store is writing that log.
 */
lastro_status lastro_backup_retire(const char *folder, const uint8_t *identity,
                                   const lastro_prune_options *options);

typedef enum lastro_until {
    LASTRO_UNTIL_END,    /* the last commit that can be had */
    LASTRO_UNTIL_COMMIT, /* `commit` */
    LASTRO_UNTIL_TIME,   /* the last commit at or before `time_ns` */
    LASTRO_UNTIL_BACKUP, /* that of the backup, with no log */
} lastro_until;

typedef struct lastro_restore_options {
    size_t size;
    lastro_until until;
    uint64_t commit;
    uint64_t time_ns;
    const char *backup;       /* the name of the one to start from; NULL: the newest that serves */
    const uint8_t *identity;  /* 16 bytes: the timeline; NULL: that of the newest backup */
    const char *archive_path; /* NULL: the folder of the backups */
    const char *log_path;     /* the old store's log device, if it has survived; it is only read */
    const char *scratch_path; /* for lastro_restore_object: a folder; NULL: $TMPDIR or /var/tmp */
    lastro_progress_fn *progress;
    void *arg;
} lastro_restore_options;
#define LASTRO_RESTORE_OPTIONS(...) LASTRO_SIZED(lastro_restore_options, __VA_ARGS__)

typedef struct lastro_restore_result {
    size_t size;      /* set by the caller */
    char backup[256]; /* the last of the chain */
    uint64_t backup_commit;
    uint64_t commit;  /* that was reached */
    uint64_t time_ns; /* of that commit, or of the backup if it is the backup's */
} lastro_restore_result;

/*
 * Makes a store at `path`, as lastro_format would with `store_options`, out of the backups in
 * `folder` and the log that follows them. It has a new identity, and does not archive.
 *
 * All that it needs is verified before the target is touched. LASTRO_CORRUPT names a part that is
 * damaged or foreign. LASTRO_NOT_FOUND names one that is missing, or gives the range that can be
 * restored. LASTRO_INVALID asks for an `identity` if two timelines were in use side by side.
 * `progress` gets 0 during the verifying. A restore that is cut short leaves nothing that opens,
 * and can be run again.
 */
lastro_status lastro_restore(const char *folder, const char *path,
                             const lastro_options *store_options,
                             const lastro_restore_options *options, lastro_restore_result *result);
/* The same from a stream of one full backup, which is verified only as it is read. */
lastro_status lastro_restore_stream(int fd, const char *path, const lastro_options *store_options,
                                    const lastro_restore_options *options,
                                    lastro_restore_result *result);

/*
 * Restores one table or volume into an open store, in one transaction, as `new_name` or, if that is
 * NULL, under its own. One that is there gives LASTRO_EXISTS, unless `flags` has LASTRO_FORCE: then
 * its contents are replaced. It needs scratch space of the object's size. The timeline is by
 * default the store's own, if the folder has a backup of that.
 */
lastro_status lastro_restore_object(lastro_store *store, const char *folder, const char *name,
                                    const char *new_name, unsigned flags,
                                    const lastro_restore_options *options,
                                    lastro_restore_result *result);

/* ---- Standbys ---- */

/*
 * A standby is a store that repeats the commits of a primary in WAL mode, over a link: any
 * connected descriptors, which Lastro neither secures nor closes. Every transaction on it is
 * read-only. docs/standby.md has set-up, failover and failback.
 *
 * With `sync_standbys`, a commit is acknowledged, and shown to snapshots and feeds, only once so
 * many have it durably. LASTRO_NO_FLUSH is then ignored. One that runs out of `standby_timeout_ms`,
 * or is aborted while it waits, still takes effect when they do. The store goes on.
 */

typedef struct lastro_link {
    size_t size;
    int in_fd;
    int out_fd; /* may be the same */
    /* Of a primary: LASTRO_ONCE, LASTRO_ASYNCHRONOUS. Of a standby: LASTRO_REJOIN. */
    unsigned flags;
    const char *name;    /* of the other side, for messages and listings */
    uint64_t timeout_ms; /* of silence, which gives LASTRO_TIMEOUT; 0: a minute; at least 1000 */
    /* Called some ten times a second, with the bytes that have passed. False stops the link. */
    lastro_progress_fn *progress;
    void *arg;
} lastro_link;
#define LASTRO_LINK(...) LASTRO_SIZED(lastro_link, __VA_ARGS__)

/*
 * Serves one standby, in the caller's thread: with a seed if it asks for one, and then from the
 * ring, the archive or a copy of what has changed. LASTRO_OK if either side has stopped the link.
 * LASTRO_IO if that was cut. A standby's refusal comes with its own status and words.
 */
lastro_status lastro_replicate(lastro_store *store, const lastro_link *link);

/*
 * As lastro_open, after making sure over the link that the store can follow this primary. One that
 * is missing or blank is formatted and seeded. lastro_follow can then take the same link.
 *
 * LASTRO_INVALID if the primary is another store's, and LASTRO_DENIED if its epoch is too low. A
 * former primary, or a standby that has diverged, gives LASTRO_EXISTS, and is untouched. With
 * LASTRO_REJOIN it becomes a standby instead: if it has diverged, by being erased and seeded.
 */
lastro_status lastro_standby_open(const char *path, const lastro_options *options,
                                  const lastro_link *link, lastro_store **store);
/*
 * Applies what the primary sends, while others read. It is refused as above, ends as
 * lastro_replicate does, and gives LASTRO_CORRUPT for a damaged stream. Whatever the result, the
 * standby is at a whole commit, and can follow again on a new link.
 */
lastro_status lastro_follow(lastro_store *store, const lastro_link *link);

/*
 * Makes a standby a primary, durably, at an epoch above all that it has heard of; 0 takes the next.
 * Its link ends with LASTRO_DENIED. Prepared transactions get their locks, and all else that is
 * unfinished is rolled back. Of a primary, it only raises the epoch, which must be given.
 */
lastro_status lastro_promote(lastro_store *store, uint64_t epoch);

/* Sets `sync_standbys`. Lowering it releases the commits that wait. */
lastro_status lastro_standby_require(lastro_store *store, unsigned count);
/*
 * Returns when so many standbys have every commit so far, or LASTRO_TIMEOUT; 0 ms is no limit. An
 * open shows snapshots all that it has recovered, so after a crash call this before relying on one.
 */
lastro_status lastro_standby_wait(lastro_store *store, unsigned count, uint64_t timeout_ms);

typedef struct lastro_standby {
    size_t size;    /* set by Lastro */
    char name[256]; /* of its link */
    uint8_t identity[16];
    bool counts;          /* among `sync_standbys` */
    bool copying;         /* it is being sent pages, as the log no longer has what it lacks */
    uint64_t copies;      /* how often that has been so on this link */
    uint64_t commit;      /* that it has durably */
    uint64_t lag_commits; /* in commit numbers */
    uint64_t lag_ns;      /* the first commit that it lacks is at most so old */
} lastro_standby;

/* Any result but LASTRO_OK ends the listing with that. */
typedef lastro_status lastro_standby_fn(void *arg, const lastro_standby *standby);

/* Visits the links that are following a primary. */
lastro_status lastro_standby_list(lastro_store *store, lastro_standby_fn *visit, void *arg);

/* ---- Statistics ---- */

/*
 * Metrics are known by their names, in the manner of Prometheus, and counted from the open. Later
 * releases add metrics, labels and types, so pass over what is unknown. A name keeps its meaning.
 * docs/operations.md says which to watch. These calls wait for no transaction or checkpoint, and
 * work on a store that has failed. The values are read one after another, not at one instant.
 */

typedef enum lastro_metric_type {
    LASTRO_COUNTER = 1, /* it only rises */
    LASTRO_GAUGE,
    LASTRO_HISTOGRAM,
} lastro_metric_type;

typedef struct lastro_label {
    const char *name;
    const char *value; /* any bytes, such as those of a path */
} lastro_label;

typedef struct lastro_bucket {
    double bound;   /* they rise, and the last is infinite */
    uint64_t count; /* of all observations up to and including the bound */
} lastro_bucket;

typedef struct lastro_metric {
    size_t size;      /* set by Lastro */
    const char *name; /* such as "lastro_commits_total"; units are bytes and seconds */
    const char *help;
    lastro_metric_type type;
    double value; /* of a histogram: the sum of its observations */
    const lastro_label *labels;
    size_t label_count;
    const lastro_bucket *buckets; /* of a histogram */
    size_t bucket_count;
} lastro_metric;

/* `metric` is valid until it returns. It may call Lastro. Any result but LASTRO_OK ends it all. */
typedef lastro_status lastro_metric_fn(void *arg, const lastro_metric *metric);

/* Visits every metric. Those of one name differ in their labels, and come together. */
lastro_status lastro_stats(lastro_store *store, lastro_metric_fn *visit, void *arg);

/*
 * Estimates a histogram's quantile, from 0 to 1, as if observations were spread evenly in their
 * bucket. One whose first bound is 1 counts things, and gives whole numbers. NaN if it is empty or
 * no histogram, or the quantile is out of range.
 */
double lastro_metric_quantile(const lastro_metric *metric, double quantile);

typedef enum lastro_stats_format {
    LASTRO_STATS_TEXT = 1, /* for people; its layout may change */
    LASTRO_STATS_JSON,
    LASTRO_STATS_PROMETHEUS, /* Content-Type: text/plain; version=0.0.4 */
} lastro_stats_format;

/*
 * Gives the metrics of `count` stores as one document, which the caller releases with free(). Each
 * store's metrics get its name as the label "store". For one store, `names` may be NULL.
 */
lastro_status lastro_stats_render(lastro_store *const *stores, const char *const *names,
                                  size_t count, lastro_stats_format format, char **text);

/* ---- The control socket ---- */

/*
 * Reaches a store that another program has opened with this `control_path`. Only that program's
 * user and root may. Of `options`, which may be NULL, only `report` counts: it hears what this
 * client's calls report, but not the store's own threads. LASTRO_NOT_FOUND if nobody listens there.
 *
 * The result takes lastro_close, and the calls of "Stores", "Mirrors", "Two-phase commit",
 * "Locks", "Backups", "Standbys" and "Statistics" that are given a store. Rows and blocks go
 * through lastro_scan and lastro_edits_begin. All else gives LASTRO_UNSUPPORTED, and everything
 * LASTRO_IO once the program has closed the store.
 *
 * - The work is done by the program, with its rights. A relative path means the caller's directory,
 *   and the paths of members come back absolute.
 * - Callbacks run in the caller's thread, and the work does not wait for them. So it may get a
 *   little further, or to its end, after `progress` has returned false.
 * - After LASTRO_IO, a change may or may not have been made.
 */
lastro_status lastro_connect(const char *path, const lastro_options *options, lastro_store **store);

typedef struct lastro_scan_options {
    size_t size;
    lastro_kind contents;    /* those of tables, or of volumes; 0: of neither */
    const char *name;        /* only this one, which must be of that kind; NULL: all */
    const lastro_bytes *key; /* only this row of it */
} lastro_scan_options;
#define LASTRO_SCAN_OPTIONS(...) LASTRO_SIZED(lastro_scan_options, __VA_ARGS__)

typedef enum lastro_item_type {
    LASTRO_ITEM_OBJECT = 1, /* a table, or a volume of so many bytes. Its contents follow. */
    LASTRO_ITEM_ROW,        /* key; of a value of so many bytes, `value` is the part at `offset` */
    LASTRO_ITEM_DATA, /* value, at offset in the volume. What is passed over reads as zeros. */
} lastro_item_type;

typedef struct lastro_item {
    size_t size; /* set by Lastro */
    lastro_item_type type;
    lastro_kind kind; /* of the table or volume */
    const char *name;
    lastro_bytes key;
    lastro_bytes value;
    uint64_t offset;
    uint64_t bytes;
    const char *origin; /* of an object that is a named snapshot: its volume. Else NULL. */
} lastro_item;

/* `item` is valid until it returns. It may call Lastro. Any result but LASTRO_OK ends the scan. */
typedef lastro_status lastro_scan_fn(void *arg, const lastro_item *item);

/*
 * Visits one snapshot of a store, open or connected, in the order of names, keys and offsets. A
 * large value may come in several parts. LASTRO_NOT_FOUND if the name or the key is missing.
 */
lastro_status lastro_scan(lastro_store *store, const lastro_scan_options *options,
                          lastro_scan_fn *visit, void *arg);

typedef struct lastro_edits lastro_edits;

typedef enum lastro_edit_type {
    LASTRO_EDIT_TABLE = 1, /* name: the edits that follow are of this. Flag: LASTRO_CREATE. */
    LASTRO_EDIT_VOLUME,    /* likewise; with LASTRO_FORCE, a new and empty one takes the name */
    LASTRO_EDIT_LOCK,      /* locks all of it, as suits many edits */
    LASTRO_EDIT_PUT,       /* key, value */
    LASTRO_EDIT_PUT_ONCE,  /* but LASTRO_EXISTS for a key put since a lock found the table empty */
    LASTRO_EDIT_DELETE,    /* key; LASTRO_NOT_FOUND if it is missing */
    LASTRO_EDIT_WRITE,     /* value, at offset */
    LASTRO_EDIT_RESIZE,    /* so that the volume ends at offset */
    LASTRO_EDIT_RENAME,    /* name, new_name: of a table or a volume */
    LASTRO_EDIT_DROP,      /* name */
    LASTRO_EDIT_SNAPSHOT,  /* new_name: that of a snapshot of the volume */
    LASTRO_EDIT_REVERT,    /* the volume is a snapshot, to which its origin goes back */
} lastro_edit_type;

typedef struct lastro_edit {
    size_t size;
    lastro_edit_type type;
    unsigned flags;
    uint64_t label; /* of the caller's choice, such as a line's number */
    const char *name;
    const char *new_name;
    lastro_bytes key;
    lastro_bytes value;
    uint64_t offset;
} lastro_edit;
#define LASTRO_EDIT(...) LASTRO_SIZED(lastro_edit, __VA_ARGS__)

/*
 * One serializable transaction of any size, on a store that is open or connected, for one thread at
 * a time. In the first case each edit is applied as it is added, and a failure may be retryable.
 *
 * In the second they are gathered, in a file in $TMPDIR or /var/tmp if they are many. The program
 * applies them at the commit, and retries by itself. So no lock waits for a slow client, and an
 * edit may be found to fail only then.
 */
lastro_status lastro_edits_begin(lastro_store *store, lastro_edits **edits);
/* After a failure, every later edit fails in the same way, and so does the commit. */
lastro_status lastro_edits_add(lastro_edits *edits, const lastro_edit *edit);
/* Ends them. `label`, unless NULL, gets that of the edit that has failed, or else 0. */
lastro_status lastro_edits_commit(lastro_edits *edits, uint64_t *label);
/* Accepts NULL. */
void lastro_edits_abort(lastro_edits *edits);

/* ---- The feed of changes ---- */

typedef struct lastro_feed lastro_feed;

typedef enum lastro_action {
    LASTRO_ACTION_PUT = 1,      /* key, value */
    LASTRO_ACTION_DELETE,       /* key */
    LASTRO_ACTION_DELETE_RANGE, /* from key up to end_key, whose data is NULL if there is no end */
    LASTRO_ACTION_WRITE,        /* value, at offset */
    LASTRO_ACTION_DISCARD,      /* bytes, at offset */
    LASTRO_ACTION_RESIZE,       /* to bytes */
    LASTRO_ACTION_CREATE,       /* kind; and bytes, for a volume */
    LASTRO_ACTION_DROP,
    LASTRO_ACTION_NAME,     /* key is now the name of the object, which is of that kind */
    LASTRO_ACTION_UNNAME,   /* key is a name no longer; there is no object */
    LASTRO_ACTION_SNAPSHOT, /* creates a named snapshot of origin, of so many bytes */
} lastro_action;

typedef struct lastro_change {
    size_t size; /* set by Lastro */
    lastro_action action;
    lastro_kind kind;
    uint64_t object;  /* a number that is this table's or volume's for good */
    const char *name; /* its latest name that the feed knows of, or "" */
    lastro_bytes key;
    lastro_bytes end_key;
    lastro_bytes value;
    uint64_t offset;
    uint64_t bytes;
    uint64_t origin; /* a volume's object */
} lastro_change;

/* `change` is valid until it returns, and is NULL at the end of each commit. It may call Lastro. */
typedef lastro_status lastro_feed_fn(void *arg, uint64_t commit, uint64_t time_ns,
                                     const lastro_change *change);

/*
 * A feed gives the committed changes after commit `after`, in commit order, from the ring and the
 * archive. Applied in turn to the state at `after`, they give the state at each commit. The store
 * must be in WAL mode, and stay open. A feed is used by one thread at a time.
 */
lastro_status lastro_feed_open(lastro_store *store, uint64_t after, lastro_feed **feed);
/*
 * Visits all that has become durable since the last call. Any result of `visit` but LASTRO_OK ends
 * the call with that, and the next call repeats the commit that was cut short. LASTRO_NOT_FOUND if
 * a commit is in neither the ring nor the archive.
 */
lastro_status lastro_feed_read(lastro_feed *feed, lastro_feed_fn *visit, void *arg);
/* The commit up to which all has been visited: the `after` with which to go on later. */
uint64_t lastro_feed_position(const lastro_feed *feed);
/* Accepts NULL. */
void lastro_feed_close(lastro_feed *feed);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

/* What LASTRO_OPTIONS and its like are made of. */
#ifdef __cplusplus
/* A field that is left out is the default, which is nothing to warn of. */
#pragma GCC system_header
extern "C++" template <typename Sized> Sized *lastro_sized_address(Sized &&temporary)
{
    return &temporary;
}
#define LASTRO_SIZED(type, ...)                                                                    \
    (__extension__ lastro_sized_address(type{.size = sizeof(type), __VA_ARGS__}))
#else
#define LASTRO_SIZED(type, ...) (&(type){.size = sizeof(type), __VA_ARGS__})
#endif

#endif
