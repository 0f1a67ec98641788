/*
 * A heap that is measured, and fails on demand, for tests with one thread. The linker sends the
 * calls for memory here, in a program that has `failing_heap` among its dependencies.
 */
#ifndef TESTS_ENGINE_HEAP_H
#define TESTS_ENGINE_HEAP_H

#include <stdbool.h>
#include <stdint.h>

struct heap {
    bool armed;             /* otherwise no allocation fails, or counts towards the failure */
    uint64_t until_failure; /* allocations that succeed first */
    bool lasting;           /* all later allocations fail as well */
    bool has_failed;
    int64_t held; /* allocations and mappings */

    /* Only differences count, and only while no simulated disk is made, cut or destroyed. */
    int64_t bytes;
    int64_t peak_bytes; /* a test may lower it */
};

extern struct heap heap;

#endif
