/* The command line of `write` and `verify`: the options of `lastro`, and some of their own. */
#ifndef TESTS_TORTURE_HARDWARE_OPTIONS_H
#define TESTS_TORTURE_HARDWARE_OPTIONS_H

#include "tools/cli/options.h"

struct hardware_options {
    struct options common;
    enum { HARDWARE_HELP, HARDWARE_WRITE, HARDWARE_VERIFY } command;
    const char *store;
    const char *record;
    uint64_t threads, data_bytes;
    uint64_t commits, seconds; /* 0: no limit */
    bool resume, recover, no_fua;
};

/* `arguments` ends with NULL, and is reused. `options` must stay where it is. */
lastro_status hardware_options_parse(char **arguments, struct hardware_options *options);
void hardware_options_describe(void);

/* What the library is told, with these flags added. */
lastro_options hardware_options_store(const struct hardware_options *options, unsigned flags);

#endif
