/* Small, sound stores on simulated disks, the same every time: what forgeries start from. */
#ifndef TESTS_FUZZ_SAMPLE_H
#define TESTS_FUZZ_SAMPLE_H

#include "engine/page/root.h"
#include "io/sim_disk.h"

enum sample_kind {
    SAMPLE_CLOSED,   /* on one device */
    SAMPLE_CRASHED,  /* in one file that grows, with commits in its log */
    SAMPLE_MIRRORED, /* crashed too, on two devices and a third for the log */
    SAMPLE_KINDS,
};

/* What each of them holds, by object number. */
enum {
    SAMPLE_DEEP = 16, /* "deep": a table of three levels, with long keys */
    SAMPLE_WIDE,      /* "wide": a table of two levels, with short keys and some long values */
    SAMPLE_EMPTY,     /* "empty": a table with no root page */
    SAMPLE_VOLUME,    /* "volume": 1 GiB, with a few blocks far apart */
    SAMPLE_OBJECTS_END,
};

enum { SAMPLE_MAX_MEMBERS = 3, SAMPLE_DEEP_ROWS = 24, SAMPLE_WIDE_ROWS = 60 };

struct sample {
    size_t members;
    struct sim_disk *disks[SAMPLE_MAX_MEMBERS];
    struct root root;
};

/* A copy, for the caller to change and then free. */
struct sample sample_copy(enum sample_kind kind);
void sample_free(struct sample *sample);

/* Opens a stepped store on the members that are not in the mask `absent`. */
lastro_status sample_open(const struct sample *sample, unsigned absent, unsigned flags,
                          lastro_mode mode, lastro_store **store);

/* A key that sorts by its row. It lasts until the next call. */
lastro_bytes sample_key(uint64_t object, unsigned row);
/* Up to 16 KiB, none of them zero. */
lastro_bytes sample_value(size_t bytes);

#endif
