/* Judges a store against the record. LASTRO_CORRUPT means that it failed; the message says how. */
#ifndef TESTS_TORTURE_HARDWARE_VERIFY_H
#define TESTS_TORTURE_HARDWARE_VERIFY_H

#include "tests/torture/hardware_options.h"
#include "tests/torture/hardware_record.h"

struct findings {
    struct work work;
    uint64_t steps[WORK_MOST_STREAMS]; /* the last of each stream that the store holds */
    uint64_t acknowledged, present;    /* commits */
    bool bounded;                      /* the record also limits how many there may be */
    lastro_check_result check;
};

/* Opens the store read-only, and closes it again. Without a run in `acks`, judges it by itself. */
lastro_status verify_untouched(const struct hardware_options *options, const struct acks *acks,
                               struct findings *findings);

/* After verify_untouched: opens it for writing, and judges it again. It stays open if good. */
lastro_status verify_recovered(const struct hardware_options *options, const struct acks *acks,
                               struct findings *findings, lastro_store **store);

#endif
