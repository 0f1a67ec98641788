/* A line on standard error that shows long work, if that is a terminal. */
#ifndef TOOLS_CLI_PROGRESS_H
#define TOOLS_CLI_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

/* Starts the next stage of the work. `doing` must last as long; `total_bytes` is 0 if unknown. */
void progress_begin(const char *doing, uint64_t total_bytes);
void progress_reach(uint64_t done_bytes);
/* The same, as a lastro_progress_fn. */
bool progress_follow(void *unused, uint64_t done_bytes);
void progress_end(void);

/* Between these two the line is erased, and standard error is the caller's, to print a message. */
void progress_suspend(void);
void progress_resume(void);

#endif
