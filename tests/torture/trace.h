/*
 * The clock, the digest and the counts of a simulation. A process runs one seed at a time.
 *
 * The digest covers every request to a disk and every result of a call, but no stored bytes: those
 * hold identities and the time of day, which differ from run to run.
 */
#ifndef TESTS_TORTURE_TRACE_H
#define TESTS_TORTURE_TRACE_H

#include "tests/torture/tally.h"

void trace_start(struct tally *tally, bool verbose);
uint64_t trace_digest(void);

/* A time that is later than every one before it, and never 0. */
uint64_t trace_tick(void);

/* Enters `value` in the digest, and prints the line if the run is verbose. */
void trace_event(uint64_t value, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The result of a call. */
void trace_status(const char *call, lastro_status status);
/* Prints the store's reports, which stay out of the digest. */
lastro_report_fn trace_report;

/* Events are counted under the mode that was last set. */
void trace_set_mode(lastro_mode mode);
void trace_count(enum tally_item item);

#endif
