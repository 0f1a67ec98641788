/*
 * A store with a table of small rows, one of long values and a volume, which is changed at random.
 * The model is kept for every commit, so that any restore can be judged.
 */
#ifndef TESTS_COPY_SHOP_H
#define TESTS_COPY_SHOP_H

#include "tests/edges/field.h"
#include "tests/engine/support/scratch.h"

enum { SHOP_ROWS, SHOP_VALUES, SHOP_BLOCKS, SHOP_FIELDS };

/* What the store holds from a commit on. */
struct moment {
    uint64_t commit;
    uint64_t time_ns; /* just after it */
    uint32_t *stamps[SHOP_FIELDS];
};

struct shop {
    struct rig *rig;
    struct scratch scratch;
    struct field fields[SHOP_FIELDS];
    size_t count;
    struct moment *moments;
};

/* In WAL mode it archives. */
#define shop_start(...) shop_start_with((struct rig_options){__VA_ARGS__})
struct shop *shop_start_with(struct rig_options options);
/* With so little in it that hundreds cost nothing. It is not for shop_try. */
struct shop *shop_start_small(struct rig_options options);
void shop_end(struct shop *shop);

/* Notes the model as that of the last commit. */
void shop_note(struct shop *shop);
/* Forgets the last one that was noted. */
void shop_take_back(struct shop *shop);
/* One transaction: small, placed, too large for the ring, or immediate. Some abort. */
lastro_status shop_try(struct shop *shop);
void shop_work(struct shop *shop, size_t transactions);
/* After the store has been opened again. */
void shop_reopen(struct shop *shop);
lastro_backup_info shop_back_up(struct shop *shop, lastro_backup_kind kind);

/* A prepared transaction that has put one item of each field. */
struct shop_doubt {
    size_t item;
    uint32_t stamps[SHOP_FIELDS];
};

#define SHOP_DOUBT_ID "doubt"

/* The model gets its changes only if it is resolved to commit. */
struct shop_doubt shop_prepare(struct shop *shop, size_t item);
void shop_resolve(struct shop *shop, const struct shop_doubt *doubt, bool commits);

/* Requires that an open store holds what the shop's did at a commit. */
void shop_require_in(const struct shop *shop, struct rig *rig, uint64_t commit);

/* Restores with the archive, requires the contents of the commit that it reaches, and gives it. */
uint64_t shop_restore(struct shop *shop, struct sim_disk *log, lastro_restore_options options);
#define shop_require_restore(shop, log, wanted, ...)                                               \
    ({                                                                                             \
        uint64_t commit_wanted = (wanted);                                                         \
        require_equal(shop_restore(shop, log, *LASTRO_RESTORE_OPTIONS(__VA_ARGS__)),               \
                      commit_wanted);                                                              \
    })
/* Requires that it fails with these words, and that its target is not written to. */
#define shop_require_refusal(shop, status, words, ...)                                             \
    shop_require_refusal_with(shop, status, words, *LASTRO_RESTORE_OPTIONS(__VA_ARGS__))
void shop_require_refusal_with(struct shop *shop, lastro_status status, const char *words,
                               lastro_restore_options options);

struct path {
    char text[512];
};
struct path shop_path(const char *folder, const char *name);
/* Flips a bit. A negative offset counts from the end. */
void shop_flip(const char *path, int64_t offset);

#endif
