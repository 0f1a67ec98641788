/* A store with megabytes in it, and work on its space that is cut off at every write and flush. */
#ifndef TESTS_ENGINE_BULK_H
#define TESTS_ENGINE_BULK_H

#include "tests/engine/support/mirrored.h"

/* Pieces are numbered. Even ones are long values of the main table, and odd ones in the volume. */
#define BULK_PIECE_BYTES (64 * KIB)
/* In the smallest log a piece is too large for a frame, and so its commit takes a checkpoint. */
#define BULK_LOG_BYTES MIB

lastro_status bulk_write(struct rig *rig, struct model *model, size_t piece);
/* These two must succeed, for each piece from `first` up to `end`. */
void bulk_fill(struct rig *rig, struct model *model, size_t first, size_t end);
void bulk_delete(struct rig *rig, struct model *model, size_t first, size_t end);

struct bulk_trial {
    /* Commits only through bulk_write, and gives the first failure. */
    lastro_status (*work)(struct rig *rig, struct model *model);
    /* If set, is given each store that was recovered, and keeps the model up to date. */
    void (*judge)(struct rig *rig, struct model *model);
};

/*
 * Opens copies of a closed, stepped rig, and has all their disks lose power at each write and flush
 * of the work in turn. Each must recover to the model. Gives the number of cuts.
 */
uint64_t bulk_cut_everywhere(struct rig *rig, const struct model *model, struct bulk_trial trial);

/* Calls `work` over and over, a dozen times or more, while threads move money in the store. */
void bulk_beside_a_rush(struct rig *rig, void (*work)(struct rig *rig, size_t round));

#endif
