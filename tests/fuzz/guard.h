/*
 * What counts as a failure, beside a crash and a sanitizer's finding.
 *
 * The linker puts guard.c between the code under test and its memory, so a huge allocation fails
 * in any build. It also makes the library's random numbers repeat, and with them each run.
 */
#ifndef TESTS_FUZZ_GUARD_H
#define TESTS_FUZZ_GUARD_H

#include "base/bytes.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

_Noreturn void guard_fail(const char *file, int line, const char *condition);

#define guard(condition) ((condition) ? (void)0 : guard_fail(__FILE__, __LINE__, #condition))
#define guard_ok(call) guard((call) == LASTRO_OK)

/* Reads all of a report, so that a sanitizer sees it. It must not be empty. */
lastro_report_fn guard_report;

/* From here on, random_unique gives the sequence that this seed fixes. */
void guard_reseed(uint64_t seed);

#endif
