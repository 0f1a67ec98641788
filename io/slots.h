/*
 * A record that must outlast a torn write and a damaged block: the root, or a label. It has four
 * slots, far apart, and each new one goes to the pair of them that the one before did not.
 *
 * It is one block, which starts with eight bytes of magic and a checksum of all that follows that.
 */
#ifndef IO_SLOTS_H
#define IO_SLOTS_H

#include "io/channel.h"

enum { SLOTS = 4, SLOTS_SPACING_BLOCKS = 256, SLOTS_HEADER_BYTES = 16 };

struct slots {
    const char *what; /* for messages */
    uint64_t first_block;
    uint8_t magic[8];
    size_t owner_at; /* the bytes that say whose it is */
    size_t owner_bytes;
    bool shares_flush; /* a pair takes one flush, and not two durable writes */
    size_t number_at;  /* eight bytes that count the records */
};

/*
 * Gives the newest record of the owner that has the most slots, so a stray one of another loses,
 * its pair, and a mask of the slots that hold none of that owner's. LASTRO_NOT_A_STORE, with no
 * message, if there is no trace of one.
 */
lastro_status slots_read(const struct slots *slots, struct device *device, uint8_t *record,
                         unsigned *pair, unsigned *damaged);

/* Both are durable. The first fills in the magic and the checksum. */
lastro_status slots_write(const struct slots *slots, struct channel *channel, unsigned pair,
                          uint8_t *aligned_record);
lastro_status slots_erase(const struct slots *slots, struct channel *channel,
                          uint8_t *aligned_block);

#endif
