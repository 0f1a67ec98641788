/* The only part of the support that knows of Criterion. */
#ifndef TESTS_ENGINE_SUITE_H
#define TESTS_ENGINE_SUITE_H

#include <criterion/criterion.h>

#include "tests/engine/support/rig.h"

/* Two tests, SUITE_wal/NAME and SUITE_shadow/NAME, with one body that is given `mode`. */
#define TestInBothModes(suite, name)                                                               \
    static void name(lastro_mode mode);                                                            \
    Test(suite##_wal, name)                                                                        \
    {                                                                                              \
        name(LASTRO_WAL);                                                                          \
    }                                                                                              \
    Test(suite##_shadow, name)                                                                     \
    {                                                                                              \
        name(LASTRO_SHADOW);                                                                       \
    }                                                                                              \
    static void name(lastro_mode mode)

static inline void suite_skip_if_forbidden(enum rig_backend backend)
{
    if (!rig_kernel_allows(backend))
        cr_skip_test("this kernel forbids the back end");
}

#endif
