#ifndef BENCH_PROGRAM_H
#define BENCH_PROGRAM_H

#include <stddef.h>

enum program_result { PROGRAM_SUCCEEDED, PROGRAM_FAILED, PROGRAM_MISSING };

/*
 * Runs a program from PATH in `folder`, and waits for it. `output` gets the start of what it
 * prints, as a string; its complaints go to ours. It does not outlive this process.
 */
enum program_result program_run(const char *const *arguments, const char *folder, char *output,
                                size_t capacity);

#endif
