/*
 * Changing a sample's bytes, and then making its checksums right, so that the change is believed.
 * The offsets here are taken from docs/format.md, and not from the code under test.
 */
#ifndef TESTS_FUZZ_FORGE_H
#define TESTS_FUZZ_FORGE_H

#include "tests/fuzz/sample.h"

/* ---- Roots and labels ---- */

enum forge_slots { FORGE_ROOTS = 0, FORGE_LABELS = 128 }; /* the block of the first */
enum { FORGE_SLOTS = 4 };

void forge_read_slot(const struct sample *sample, size_t member, enum forge_slots slots,
                     unsigned slot, uint8_t *bytes);
/* Sets the checksum in `bytes`, and writes them. */
void forge_write_slot(const struct sample *sample, size_t member, enum forge_slots slots,
                      unsigned slot, uint8_t *bytes);

/* ---- All that the root reaches ---- */

enum { FORGE_MAX_BLOCKS = 48 };

struct forged_block {
    uint64_t number;
    struct page_name name; /* the first that it spans */
    unsigned height;
    bool in_space;
    uint8_t bytes[BLOCK_BYTES];
};

struct forgery {
    struct sample sample;
    uint8_t root[BLOCK_BYTES];
    size_t count;
    struct forged_block blocks[FORGE_MAX_BLOCKS]; /* each node before those below it */
};

/* There is one forgery at a time. Its sample is the caller's to free. */
struct forgery *forge_begin(enum sample_kind kind);
/* A page, or with a height the node of the page map that starts at that page. */
struct forged_block *forge_find(struct forgery *forgery, uint64_t object, uint64_t page,
                                unsigned height);
bool forge_is_table_node(const struct forged_block *block);
/* Writes it all out. With `mend`, what follows from other bytes is made to agree with them. */
void forge_seal(struct forgery *forgery, bool mend);

/* Gives a B+tree node the heads and sizes that its cells call for, as far as they can be read. */
void forge_mend_node(uint8_t *node);

/* ---- The log ---- */

enum { FORGE_FRAME_HEADER_BYTES = 64, FORGE_FRAME_BYTES = 16 * BLOCK_BYTES };

struct forged_frame {
    uint64_t lsn;
    size_t size; /* with the header */
    uint8_t bytes[FORGE_FRAME_BYTES];
};

/* Adds to the payload as much as fits. */
void forge_append(struct forged_frame *frame, lastro_bytes bytes);
/* Adds a record: its length, a header, and these changes. */
void forge_append_record(struct forged_frame *frame, uint8_t type, uint64_t generation,
                         lastro_bytes changes);
/* Writes a true header before the payload. */
void forge_head_frame(const struct sample *sample, struct forged_frame *frame);
/* Sets the checksum, writes the frame to the ring, and makes it the next one, which is empty. */
void forge_write_frame(const struct sample *sample, struct forged_frame *frame);

#endif
