/* Finding the tables and volumes that a job names, with a message for one that is missing. */
#ifndef TOOLS_CLI_CATALOG_H
#define TOOLS_CLI_CATALOG_H

#include "tools/cli/command.h"

/* Refuses a name that no table or volume can have. It needs no store. */
lastro_status catalog_vet_name(const char *name);

lastro_status catalog_table(const struct job *job, const char *name, lastro_table **table);
lastro_status catalog_volume(const struct job *job, const char *name, lastro_volume **volume,
                             uint64_t *bytes);
lastro_status catalog_kind(const struct job *job, const char *name, lastro_kind *kind);

/* Visits every table and volume in the order of their names, until a visit fails. */
typedef lastro_status catalog_visit_fn(const struct job *job, const char *name, lastro_kind kind,
                                       void *arg);
lastro_status catalog_each(const struct job *job, catalog_visit_fn *visit, void *arg);

#endif
