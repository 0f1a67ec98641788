/*
 * Seeds and verdicts.
 *
 * A requirement that fails prints its place, the seed and the context, and aborts. Unlike
 * Criterion's assertions it works in any thread and in a forked child, and a debugger stops on it.
 */
#ifndef TESTS_ENGINE_HARNESS_H
#define TESTS_ENGINE_HARNESS_H

#include <inttypes.h>

#include "base/bytes.h"
#include "base/random.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* LASTRO_TEST_SEED, or 1. The first call prints it. */
uint64_t harness_seed(void);
/* `length` times LASTRO_TEST_SCALE, which may be a fraction; at least 1. */
size_t harness_scaled(size_t length);
/* The next point of a sweep. At a scale below 1, the seed picks that share of the points. */
uint64_t harness_next(uint64_t point);
/* What a failure should say of where the test had got to. Not for worker threads. */
void harness_context(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* A line for the test's log. */
void harness_note(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* As calloc and realloc, but they do not fail. */
void *harness_allocate(size_t count, size_t size);
void *harness_resize(void *memory, size_t count, size_t size);

#define HERE __FILE__, __LINE__
#define require(condition, ...) ((condition) ? (void)0 : harness_fail(HERE, __VA_ARGS__))
#define require_equal(actual, expected) harness_equal(HERE, #actual, actual, expected)
#define require_bytes(actual, expected) harness_bytes(HERE, #actual, actual, expected)
#define require_ok(call) harness_status(HERE, #call, call, LASTRO_OK, "")
#define require_status(call, expected) harness_status(HERE, #call, call, expected, "")
/* The call fails in this way, and lastro_last_error has `words` in it. */
#define require_refusal(call, expected, words) harness_status(HERE, #call, call, expected, words)

_Noreturn void harness_fail(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
_Noreturn void harness_fail_status(const char *file, int line, const char *call,
                                   lastro_status actual, lastro_status expected, const char *words);
void harness_equal(const char *file, int line, const char *what, uint64_t actual,
                   uint64_t expected);
void harness_bytes(const char *file, int line, const char *what, lastro_bytes actual,
                   lastro_bytes expected);

/* Inline, so that the static analyser sees that a test ends at a call that fails. */
static inline void harness_status(const char *file, int line, const char *call,
                                  lastro_status actual, lastro_status expected, const char *words)
{
    if (actual != expected || !strcasestr(lastro_last_error(), words))
        harness_fail_status(file, line, call, actual, expected, words);
}

static inline lastro_bytes text(const char *string)
{
    return (lastro_bytes){string, strlen(string)};
}

static inline bool one_in(uint64_t *random, uint64_t cases)
{
    return random_below(random, cases) == 0;
}

#endif
