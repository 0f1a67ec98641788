/*
 * The record of acknowledgements: lines of text, kept away from the drive under test.
 *
 *     run RUN synced|streamed CHECK     a writer begins, or resumes
 *     ack STREAM STEP CHECK             this step is durable, and so are those before it
 *
 * 1. A step is recorded after its commit returns, and before its stream takes the next.
 * 2. So a store holds no less than is recorded. If the record was synced and is whole, the store
 *    holds at most one more step of each stream. A streamed record may have lost its end.
 * 3. CHECK covers the line and the run. A line that fails it is passed over, be it torn or a
 *    console's noise. That can hide a loss, but never feign one.
 * 4. Only the last run counts.
 */
#ifndef TESTS_TORTURE_HARDWARE_RECORD_H
#define TESTS_TORTURE_HARDWARE_RECORD_H

#include "tests/torture/hardware_work.h"

struct acks {
    bool has_run;
    uint64_t run;
    bool synced;
    uint64_t unread_lines; /* since the writer last began */
    uint64_t relapse_line; /* where a resumed writer found less than was recorded; or 0 */
    uint64_t steps[WORK_MOST_STREAMS];
};

/* "-" is standard input. */
lastro_status acks_read(const char *path, struct acks *acks);

struct acks_writer {
    const char *name;
    int fd;
    bool synced;
    bool created; /* and nothing is in it yet */
    uint64_t run;
};

/*
 * "-" is standard output. A file is created or, if it is a record, added to; `earlier` gets what it
 * holds. Whatever the result, acks_close follows.
 */
lastro_status acks_open(const char *path, struct acks_writer *writer, struct acks *earlier);
lastro_status acks_begin(struct acks_writer *writer, const struct work *work,
                         const uint64_t *steps);
/* For any thread. On failure, errno tells why. */
bool acks_add(const struct acks_writer *writer, unsigned stream, uint64_t step);
void acks_close(struct acks_writer *writer);

#endif
