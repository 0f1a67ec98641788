/* The command line of `lastro-torture history`. */
#ifndef TESTS_TORTURE_HISTORY_SETTINGS_H
#define TESTS_TORTURE_HISTORY_SETTINGS_H

#include "include/lastro.h"

enum { ON_THREADS, ON_SIMULATOR, ON_COUNT };
enum { PROTOCOL_MIX = LASTRO_TIMESTAMP + 1, PROTOCOL_COUNT };

/* Each ends with NULL. */
extern const char *const SETTINGS_ON[];
extern const char *const SETTINGS_ISOLATIONS[];
extern const char *const SETTINGS_PROTOCOLS[];
extern const char *const SETTINGS_POLICIES[];

/* Numbers and choices are all of one type, for the parser's table. */
struct settings {
    uint64_t on;
    uint64_t isolation;
    uint64_t protocol;
    uint64_t policy;
    uint64_t shadow;
    uint64_t transactions;
    uint64_t clients;
    uint64_t keys;
    uint64_t escalation;
    uint64_t flush_percent;
    uint64_t immediate_percent;
    uint64_t seed;
    const char *file;
    bool all;
    bool order;
    bool help;
};

/* `words` ends with NULL. A failure keeps its message, as in tools/cli/message.h. */
lastro_status settings_parse(char **words, struct settings *settings);
void settings_print_help(void);
/* The command that makes this one run again. */
void settings_print_command(const struct settings *settings);

#endif
