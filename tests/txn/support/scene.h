/*
 * The store that a test runs on, with one table and one volume of numbered items. Each test has a
 * process, and so a scene, of its own.
 *
 * An item is a row or a whole block, and holds a number. A missing row and a hole both hold 0.
 */
#ifndef TESTS_TXN_SCENE_H
#define TESTS_TXN_SCENE_H

#include "tests/engine/support/rig.h"

/* Items are the rows from ROW on, and the blocks from BLOCK on. */
enum { ITEMS_EACH = 32, ROW = 0, BLOCK = ITEMS_EACH, ITEMS = 2 * ITEMS_EACH };
#define LEVELS (LASTRO_READ_UNCOMMITTED + 1)
#define PROTOCOLS (LASTRO_TIMESTAMP + 1)

struct scene_options {
    enum rig_backend backend;
    bool blocking;
    lastro_mode mode;
    lastro_deadlock_policy policy;
    uint32_t escalation_locks;
    uint64_t write_set_bytes;
};

struct scene {
    struct rig *rig;
    lastro_table *table;   /* "rows" */
    lastro_volume *volume; /* "blocks" */
};

extern struct scene scene;
extern const char *const scene_levels[LEVELS];
extern const char *const scene_protocols[PROTOCOLS];

#define scene_open(...) scene_open_with((struct scene_options){__VA_ARGS__})
void scene_open_with(struct scene_options options);
/* Creates them if they are missing. */
void scene_open_objects(void);
/* Queued calls on a stepped store, where a call that stays pending waits for a transaction. */
void scene_set_up(void);
/* Ends what is open on the queue, and requires a sound store with no lock left. */
void scene_close(void);

#define settled(call) await(scene.rig, call)
#define require_waits(call) require_status(call, LASTRO_PENDING)

/* Takes the fields of lastro_txn_options. */
#define scene_begin(...) scene_begin_with((lastro_txn_options){__VA_ARGS__})
lastro_txn *scene_begin_with(lastro_txn_options options);
lastro_status scene_commit(lastro_txn *txn);

/* Keys ascend with their items, and last as long as the process. */
lastro_bytes item_key(unsigned item);
uint64_t item_offset(unsigned item);
/* One call each, which may be pending. Writing 0 deletes or discards. */
lastro_status item_read(lastro_txn *txn, unsigned item, int64_t *value);
lastro_status item_write(lastro_txn *txn, unsigned item, int64_t value);

/* The same, repeated until they have a result or wait for another transaction. */
lastro_status scene_read(lastro_txn *txn, unsigned item);
lastro_status scene_write(lastro_txn *txn, unsigned item, int64_t value);
/* These must succeed. The last two are transactions of their own. */
int64_t scene_value(lastro_txn *txn, unsigned item);
int64_t scene_stored(unsigned item);
void scene_store(unsigned item, int64_t value);

struct listed_locks {
    size_t count;
    struct listed_lock {
        lastro_lock_info info; /* whose `object` is gone */
        char object[16];
    } all[128];
};

/* The locks of one kind that a transaction, or with NULL any, holds or waits for. */
struct listed_locks scene_locks(const lastro_txn *txn, lastro_lock_kind kind);
/* Of one that has at most one lock of this kind. */
lastro_lock_mode scene_held(const lastro_txn *txn, lastro_lock_kind kind);
void scene_require_no_locks(const lastro_txn *txn);

#endif
