/*
 * The members of a rig's store, handled alike on simulated disks and on files. They are known by
 * the index of their medium, and the rig names at each open just those that belong to the store.
 */
#ifndef TESTS_ENGINE_MIRRORED_H
#define TESTS_ENGINE_MIRRORED_H

#include "tests/engine/support/workload.h"

#define SMALL_CAPACITY_BYTES (8 * MIB)

/* A store with a hundred changes in it. It is small, unless it is given room to grow. */
#define mirrored_start(model, ...) mirrored_start_with(model, (struct rig_options){__VA_ARGS__})
struct rig *mirrored_start_with(struct model *model, struct rig_options options);
/* Requires that all members are current and that each has all of the model, and frees both. */
void mirrored_finish(struct rig *rig, struct model *model);

/* The medium must be a member. */
lastro_member mirrored_member(struct rig *rig, unsigned medium);
unsigned mirrored_count(struct rig *rig);

lastro_status mirrored_attach(struct rig *rig, unsigned medium, unsigned flags);
lastro_status mirrored_replace(struct rig *rig, unsigned old, unsigned medium, unsigned flags);
lastro_status mirrored_detach(struct rig *rig, unsigned medium);
lastro_status mirrored_split(struct rig *rig, unsigned medium);

/* Opens the closed rig with these, for this once. */
lastro_status mirrored_open(struct rig *rig, unsigned left_out, unsigned flags);
/* Requires that one medium of a cleanly closed rig, opened by itself, equals the model. */
void mirrored_require_alone(struct rig *rig, unsigned medium, const struct model *model);

/* Requires that a scrub ends with nothing lost. */
lastro_scrub_result mirrored_scrub(struct rig *rig);
/* Of every byte of every medium. */
uint64_t mirrored_fingerprint(const struct rig *rig);

#endif
