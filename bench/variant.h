/* A way to set Lastro up. Its name is "lastro" and any traits, such as lastro-shadow-aio. */
#ifndef BENCH_VARIANT_H
#define BENCH_VARIANT_H

#include <lastro.h>

/* Zeroed, it is Lastro's defaults. */
struct variant {
    lastro_mode mode;
    lastro_io io;
    unsigned flags;
    bool mirrored;
};

struct trait {
    const char *name;
    const char *meaning;
    struct variant sets;
};

/* Ends with one that has no name. */
extern const struct trait traits[];

/* False if this is no name of a variant, or two of its traits set the same thing. */
bool variant_parse(const char *name, struct variant *variant);

#endif
