/* A caller's lastro_options, checked and with its defaults filled in. */
#ifndef ENGINE_OPTIONS_H
#define ENGINE_OPTIONS_H

#include "base/error.h"

/* `given` may be NULL, or be `options` itself. Reading the result again changes nothing. */
lastro_status options_read(const lastro_options *given, lastro_options *options);

/* The log ring of a new store of this capacity (0: a file that grows). */
uint64_t options_log_blocks(const lastro_options *checked, uint64_t capacity_blocks);

/* The ring among the data, where the log has a device of its own. */
uint64_t options_spare_log_blocks(uint64_t capacity_blocks);

/* The smallest store that has such a ring. */
uint64_t options_least_blocks(uint64_t log_blocks);

static inline struct reporter options_reporter(const lastro_options *options)
{
    return (struct reporter){.report = options->report, .arg = options->report_arg};
}

/* That a size is 0, or else between this and the most that a store can have. */
lastro_status options_check_size(const char *what, uint64_t bytes, uint64_t least_bytes);

#endif
