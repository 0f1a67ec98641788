/* A line on standard error that shows long work, if that is a terminal. */
#ifndef TOOLS_CLI_PROGRESS_H
#define TOOLS_CLI_PROGRESS_H

#include <stdint.h>

/* Starts the next stage of the work. `doing` must last as long; `total_bytes` is 0 if unknown. */
void progress_begin(const char *doing, uint64_t total_bytes);
void progress_reach(uint64_t done_bytes);
void progress_end(void);

/* Makes way for a message. The caller holds the lock of stderr until it has printed that. */
void progress_erase(void);

#endif
