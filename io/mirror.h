/*
 * A mirror: the members of one store, seen as two devices, one for the data and one for the log.
 * Every store has one, even with a single member. io/README.md has the reasons.
 *
 * 1. A write or a flush goes to every member of its kind that is current or being rebuilt. It
 *    succeeds only once it has on all those that the labels, durably, call current.
 * 2. So a member that fails one is put out, on the labels of the others, before that request ends.
 * 3. The last current member of a kind that is in use is never put out: the request fails instead.
 * 4. A member's own label says that it is not current before anything is written to rebuild it.
 *
 * A member is known by its index, and a set of them by a mask with a bit for each.
 */
#ifndef IO_MIRROR_H
#define IO_MIRROR_H

#include "io/label.h"

enum { MIRROR_MEMBERS = LABEL_MEMBERS, MIRROR_MAX_OF_A_KIND = 3 };

#define mirror_each(index, members)                                                                \
    for (unsigned(index) = 0; (index) < MIRROR_MEMBERS; (index)++)                                 \
        if ((members) >> (index)&1)

struct mirror;

struct mirror_options {
    bool read_only;
    bool degraded;
    const struct error *unopened; /* if set: why a device that was named could not be opened */
    struct reporter reporter;
};

/* ---- Opening: mirror_assemble.c and mirror_start.c ---- */

/*
 * Reads the labels, and decides who is current. It writes nothing. On success the devices are the
 * mirror's. LASTRO_NOT_A_STORE if none has a label.
 */
lastro_status mirror_assemble(struct device *const *devices, size_t count,
                              const struct mirror_options *options, struct mirror **out);
/* Before mirror_start: if the device is a data member, has it rebuilt in full. */
void mirror_distrust(struct mirror *mirror, const struct device *device, const char *reason);
/*
 * Takes the root, or zeros, of a member that is about to return. LASTRO_INVALID if that shows it to
 * have gone on alone.
 */
lastro_status mirror_vouch(struct mirror *mirror, unsigned index, const char *name,
                           uint64_t generation, uint64_t sequence);
/* Before any request. */
void mirror_set_size(struct mirror *mirror, uint64_t blocks, uint64_t log_blocks);
/* Before mirror_start: the ring of the data members has missed the frames before `lsn`. */
void mirror_note_outer_log(struct mirror *mirror, uint64_t lsn);
/* Before any write: records who is missing from this root on, and marks who is to be rebuilt. */
lastro_status mirror_start(struct mirror *mirror, uint64_t generation, uint64_t sequence);
/* Its channels are closed first. Accepts NULL. */
void mirror_close(struct mirror *mirror);

/* Gives the index of the absent member that a device is, or -1. `returning`: not diverged. */
lastro_status mirror_recognise(struct mirror *mirror, struct device *device, int *index,
                               bool *returning);

/* ---- Membership: mirror.c. One thread at a time attaches, detaches or releases. ---- */

struct device *mirror_data(struct mirror *mirror);
struct device *mirror_log(struct mirror *mirror);
const uint8_t *mirror_identity(const struct mirror *mirror);
/* A member by itself, or NULL. It lasts until the next detach or release. */
struct device *mirror_member(struct mirror *mirror, unsigned index);
/* False if there is no such member. */
bool mirror_describe(struct mirror *mirror, unsigned index, lastro_member *member);

/* Whether mirror_distrust has met a current member, which has not been rebuilt since. */
bool mirror_is_distrusted(struct mirror *mirror, unsigned index);
/* Whether a label could not be recorded. Every write fails from then on. */
bool mirror_has_failed(const struct mirror *mirror);

/* From now on the last current log member is kept. False if there is none. */
bool mirror_rely_on_log(struct mirror *mirror);
/* Undoes that, once no durable root leads to the log members. */
void mirror_release_log(struct mirror *mirror);
/* Every current data member has a root of this generation. */
void mirror_note_durable(struct mirror *mirror, uint64_t generation);
/* A bad block could not be rewritten. If the member can be spared, it needs a full rebuild. */
void mirror_note_damage(struct mirror *mirror, unsigned index);
/* Counts a block that was written to a member, as a repair or to rebuild it. */
void mirror_note_mended(struct mirror *mirror, unsigned index);
/* Counts the damaged slots of a member's label, while none is being written. */
lastro_status mirror_check_label(struct mirror *mirror, unsigned index, unsigned *damaged_slots);
/* Writes all slots of every label anew. */
lastro_status mirror_refresh(struct mirror *mirror);

/*
 * Starts to rebuild a device, as member `index` or, with -1, as a new one. Unless it is
 * `returning` it must have no label. On success it is the mirror's.
 */
lastro_status mirror_attach(struct mirror *mirror, struct device *device, bool for_log,
                            bool returning, int *index);
/* Forgets a member. Its device, which may be NULL, is the caller's again. */
lastro_status mirror_detach(struct mirror *mirror, unsigned index, bool must_be_current,
                            struct device **device);
/* Closes the devices of those who are out. */
void mirror_release_failed(struct mirror *mirror);

/* ---- Space, on the data members that are written: mirror_space.c ---- */

/* Gives the present size of the smallest block device or, if there is none, the smallest file. */
lastro_status mirror_measure(struct mirror *mirror, uint64_t *blocks);
/* Ends the data here, whatever the result, and cuts the files to that. It is not yet durable. */
lastro_status mirror_truncate(struct mirror *mirror, uint64_t blocks);
/* False if every one has turned out to have no discards. */
bool mirror_may_discard(struct mirror *mirror);

/* ---- Rebuilding: mirror_rebuild.c ---- */

struct mirror_rebuild {
    unsigned members;  /* that are being rebuilt */
    uint64_t since;    /* those for data lack only what was born after this */
    uint64_t attaches; /* so far */
};

struct mirror_rebuild mirror_rebuilding(struct mirror *mirror);
/*
 * Makes them current, unless another was attached meanwhile. All they lacked is durable on them,
 * but for `lost` blocks that are bad everywhere. They have had the log from `first_lsn` on.
 */
lastro_status mirror_admit(struct mirror *mirror, const struct mirror_rebuild *rebuild,
                           uint64_t lost, uint64_t first_lsn);
/* The LSN from which a device's member has had every frame. 0 if there is no mirror. */
uint64_t mirror_first_lsn(const struct device *device, unsigned index);
/* Puts out those for data instead. The cause is this thread's last error. */
lastro_status mirror_give_up(struct mirror *mirror, const struct mirror_rebuild *rebuild);
/* How a member's latest rebuild has gone: LASTRO_IO if it failed, LASTRO_CORRUPT if it lost any. */
lastro_status mirror_rebuild_outcome(struct mirror *mirror, unsigned index);

#endif
