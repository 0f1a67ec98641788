/*
 * A planned life of a stepped store, from its opening to its close, that can be played again and
 * again with a fault at a different point each time. Playing allocates no memory of its own.
 */
#ifndef TESTS_ENGINE_SCRIPT_H
#define TESTS_ENGINE_SCRIPT_H

#include "tests/engine/support/history.h"

enum { SCRIPT_MAX_SCENES = 256 };

/* Each letter of a plot is one scene. */
enum scene_kind {
    SCENE_SINGLE = 's',    /* a blocking transaction, of any kind of change */
    SCENE_GROUP = 'g',     /* several in flight on a queue, which contend and share flushes */
    SCENE_NAMES = 'n',     /* one that creates, fills, renames, resizes and drops */
    SCENE_LARGE = 'l',     /* one that takes a fifth of the smallest log */
    SCENE_OVERSIZED = 'o', /* one that is too large for that log */
    SCENE_FLOOD = 'f',     /* one that is too large for the smallest cache */
    SCENE_CHECKPOINT = 'c',
    SCENE_REOPEN = 'r',
    SCENE_OTHER_MODE = 'm', /* a reopening that changes the mode */
};

struct script {
    const char *plot;
    size_t first_plan[SCRIPT_MAX_SCENES + 1];
    struct history *history;
};

/* Plans for a store that holds `model`, which history_start began. */
struct script script_plan(const char *plot, const struct model *model, uint64_t seed);
void script_free(struct script *script);

/*
 * Opens the rig, plays the scenes and closes it, or gives the first failure. That leaves the store
 * open, if it was.
 */
lastro_status script_play(struct rig *rig, const struct script *script);

#endif
