#include "tests/fuzz/guard.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"

/* Several times the size of any store or input here. */
#define MAX_ALLOCATION_BYTES (64 * MIB)

void guard_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: not true: %s\nthe last error was: %s\n", file, line, condition,
            lastro_last_error());
    abort();
}

void guard_report(void *arg, lastro_severity severity, const char *message)
{
    (void)arg, (void)severity;
    guard(strlen(message) > 0);
}

static uint64_t unique_state;

void guard_reseed(uint64_t seed)
{
    unique_state = random_mix(seed);
}

uint64_t __wrap_random_unique(void);
uint64_t __wrap_random_unique(void)
{
    return random_next(&unique_state) | 1;
}

void *__real_malloc(size_t bytes), *__wrap_malloc(size_t bytes);
void *__wrap_malloc(size_t bytes)
{
    guard(bytes <= MAX_ALLOCATION_BYTES);
    return __real_malloc(bytes);
}

void *__real_calloc(size_t count, size_t bytes), *__wrap_calloc(size_t count, size_t bytes);
void *__wrap_calloc(size_t count, size_t bytes)
{
    guard(bytes == 0 || count <= MAX_ALLOCATION_BYTES / bytes);
    return __real_calloc(count, bytes);
}

void *__real_realloc(void *memory, size_t bytes), *__wrap_realloc(void *memory, size_t bytes);
void *__wrap_realloc(void *memory, size_t bytes)
{
    guard(bytes <= MAX_ALLOCATION_BYTES);
    return __real_realloc(memory, bytes);
}

void *__real_memory_map(size_t bytes), *__wrap_memory_map(size_t bytes);
void *__wrap_memory_map(size_t bytes)
{
    guard(bytes <= MAX_ALLOCATION_BYTES);
    return __real_memory_map(bytes);
}
