/*
 * What the benchmark asks of an engine. Each has a file that answers in its own best way.
 *
 * A store has one table, in a folder of its own. A session belongs to one thread, and runs one
 * transaction at a time. Every commit is durable. An error that no retry can mend goes to fail().
 */
#ifndef BENCH_ENGINE_H
#define BENCH_ENGINE_H

#include "bench/row.h"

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
};

struct engine {
    /* Creates the store if need be. `memory_bytes` is enough to cache all of it. */
    void *(*open)(const char *folder, uint64_t memory_bytes);
    void (*close)(void *store);
    /* The release of the library, and what it chose at run time. */
    void (*describe)(void *store, char *text, size_t capacity);

    void *(*attach)(void *store);
    void (*detach)(void *session);

    /* Each of these is a whole transaction, with no other writer about. */
    void (*append)(void *session, const struct row *rows, size_t count);
    void (*read)(void *session, const char *key, struct reader *reader);
    /* Gives `count` rows from `key` on, or fewer at the end of the table. */
    void (*scan)(void *session, const char *key, uint64_t count, struct reader *reader);

    /* A serializable read-write transaction, step by step. */
    void (*begin)(void *session);
    enum outcome (*read_for_update)(void *session, const char *key, struct reader *reader);
    enum outcome (*write)(void *session, const struct row *row);
    enum outcome (*commit)(void *session);

    const struct engine_queue *queue; /* NULL if it can only block */
};

/* A column of the report. */
struct contender {
    const char *name; /* on the command line */
    const char *title;
    const char *package;         /* what a rival is built from; NULL for Lastro */
    const struct engine *engine; /* NULL if this program was built without it */
};

enum { CONTENDER_COUNT = 5 };
extern const struct contender contenders[];

#endif
