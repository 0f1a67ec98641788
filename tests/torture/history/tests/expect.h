/* For this folder's own tests, which like lastro-torture need no Criterion. */
#ifndef TESTS_TORTURE_HISTORY_TESTS_EXPECT_H
#define TESTS_TORTURE_HISTORY_TESTS_EXPECT_H

#include <stdio.h>
#include <stdlib.h>

static inline void expect_at(int holds, const char *what, const char *test, int line)
{
    if (holds)
        return;
    fflush(stdout);
    fprintf(stderr, "FAILED: %s, line %d: %s\n", test, line, what);
    abort();
}
#define expect(condition) expect_at(!!(condition), #condition, __func__, __LINE__)

#endif
