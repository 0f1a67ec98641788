/*
 * What the benchmark asks of an engine. Each has a file that answers in its own best way.
 *
 * A store has one table, and perhaps blocks. A session belongs to one thread, and runs one
 * transaction at a time. Every commit is durable. An error that no retry can mend goes to fail().
 */
#ifndef BENCH_ENGINE_H
#define BENCH_ENGINE_H

#include "bench/extent.h"
#include "bench/variant.h"

enum { MAX_THREADS = 256, MAX_DEVICES = 2, DESCRIPTION_BYTES = 200 };

struct setup {
    const char *folder;               /* the store's own */
    const char *devices[MAX_DEVICES]; /* if set, they are used in place of the folder */
    bool is_new;                      /* what the devices hold is to be erased */
    uint64_t cache_bytes;
    uint64_t log_bytes;    /* so much log starts a checkpoint */
    uint64_t volume_bytes; /* the room for blocks; 0: none */
    unsigned threads;      /* that will work at once */
    struct variant variant;
};

enum outcome {
    OUTCOME_DONE,
    OUTCOME_RETRY,   /* the transaction lost a deadlock or a conflict, and has been aborted */
    OUTCOME_PENDING, /* on a queue only: repeat the call when `wait` gives the session's tag */
};

/* Lets one thread run many sessions at once. */
struct engine_queue {
    void *(*open)(void *store);
    void (*close)(void *queue);
    void *(*attach)(void *store, void *queue, void *tag);
    size_t (*wait)(void *queue, void **tags, size_t capacity);
    /* A whole transaction. */
    enum outcome (*read)(void *session, const char *key, struct reader *reader);
};

/* A session holds one lock at a time. */
struct engine_locks {
    void (*acquire)(void *session, uint64_t name, bool exclusive);
    void (*release)(void *session, uint64_t name);
};

struct turn;

struct engine {
    /* Optional: says why it cannot run here, or leaves `text` empty. It may erase the store. */
    void (*find_obstacle)(const struct setup *setup, char *text, size_t capacity);
    /* For a program that takes the whole turn by itself, and then needs none of what follows. */
    void (*take_turn)(struct turn *turn);

    /* Creates the store if need be. */
    void *(*open)(const struct setup *setup);
    void (*close)(void *store);
    /* The release of the library, and what it chose at run time. */
    void (*describe)(void *store, char *text, size_t capacity);
    /* Moves what is in the log to its place, beside writers. NULL if there is no log. */
    void (*checkpoint)(void *store);
    /* The space that it takes after a checkpoint, the log aside. */
    uint64_t (*data_bytes)(void *store);
    /* The size of its file, the log aside, or 0 on a device. NULL if that is `data_bytes`. */
    uint64_t (*file_bytes)(void *store);

    void *(*attach)(void *store);
    void (*detach)(void *session);

    /* Each of these is a whole transaction. The first and the last meet no other writer. */
    void (*append)(void *session, const struct row *rows, size_t count);
    void (*read)(void *session, const char *key, struct reader *reader);
    /* Gives `count` rows from `key` on, or fewer at the end of the table. */
    void (*scan)(void *session, const char *key, uint64_t count, struct reader *reader);
    void (*read_blocks)(void *session, struct extent *extent);

    /* A serializable read-write transaction, step by step. */
    void (*begin)(void *session);
    enum outcome (*read_for_update)(void *session, const char *key, struct reader *reader);
    enum outcome (*write)(void *session, const struct row *row);
    enum outcome (*write_blocks)(void *session, const struct extent *extent);
    enum outcome (*commit)(void *session);

    const struct engine_queue *queue; /* NULL if it can only block */
    const struct engine_locks *locks; /* NULL if it has no lock table to offer */
};

#endif
