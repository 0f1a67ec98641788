/* The values of options: what each may be, and where it is kept. */
#ifndef TOOLS_CLI_VALUES_H
#define TOOLS_CLI_VALUES_H

#include "tools/cli/options.h"

/* Refuses any value for an option that takes none. */
lastro_status values_parse(const struct option_form *option, const char *value,
                           struct options *options);
/* `name` is the option's, for the message. */
lastro_status values_parse_number(const char *name, const char *value, uint64_t least,
                                  uint64_t most, uint64_t *number);

const char *values_mode_name(lastro_mode mode);

#endif
