/*
 * A label says which store a device belongs to, and who else does. docs/format.md has its bytes.
 *
 * Each change of membership, and each open for writing, starts an epoch with a random stamp. So
 * two histories that have parted never look alike again.
 */
#ifndef IO_LABEL_H
#define IO_LABEL_H

#include "io/slots.h"

enum {
    LABEL_SLOTS = SLOTS,
    /* The slots lie within these, between those of the root. */
    LABEL_AREA_BLOCKS = SLOTS * SLOTS_SPACING_BLOCKS,
    LABEL_IDENTITY_BYTES = 16,
    LABEL_MEMBERS = 8,
    LABEL_HISTORY = 256,
};

struct label_entry {
    uint64_t id; /* 0: no member has this number */
    bool for_log;
    bool current;
    uint64_t epoch; /* of the last label that it is known to have got before this one */
    uint64_t stamp; /* of that label or, if an open found it missing, of the newest before that */
    uint64_t since; /* if it is not current: it has all that this generation's root reaches */
    uint64_t reach; /* if an open found it missing: the highest root sequence that it can have */
    uint64_t first_lsn; /* its ring has missed frames before this, and may have dropped ones */
};

struct label {
    uint8_t identity[LABEL_IDENTITY_BYTES];
    uint64_t self; /* the id of the member that this is on */
    unsigned pair; /* of slots, in which it lies there; this is not stored */
    uint64_t epoch;
    uint64_t sequence; /* of the root that the last open started from */
    struct label_entry entries[LABEL_MEMBERS];
    uint64_t stamps[LABEL_HISTORY]; /* of the latest epochs */
};

static inline uint64_t label_stamp(const struct label *label)
{
    return label->stamps[label->epoch % LABEL_HISTORY];
}

/* The index of a member's entry, or -1. */
int label_find(const struct label *label, uint64_t id);
/* Whether the history that led to `label` passed through `other`, which is on a listed member. */
bool label_descends_from(const struct label *label, const struct label *other);
/* Starts the next epoch. */
void label_advance(struct label *label);

/*
 * Finds the newest label, and counts the slots that hold none of this member's. LASTRO_NOT_A_STORE
 * if there is no trace of one.
 */
lastro_status label_read(struct device *device, struct label *label, unsigned *damaged_slots);
/* Both are durable. */
lastro_status label_write(struct channel *channel, const struct label *label,
                          uint8_t *aligned_block);
lastro_status label_erase(struct channel *channel, uint8_t *aligned_block);

#endif
