#include "bench/audit.h"

#include "bench/fail.h"

uint64_t audit_rows(const struct job *job, row_inspector *inspect, void *arg)
{
    char first[KEY_BYTES];
    row_make_key(first, 0);
    struct reader reader = {.thorough = true, .inspect = inspect, .arg = arg};
    void *session = job->engine->attach(job->store);
    job->engine->scan(session, first, job->rows, &reader);
    /* Apart, so that the inspector never sees a row that should not be there. */
    reader.inspect = NULL;
    row_make_key(first, job->rows);
    if (reader.next == job->rows)
        job->engine->scan(session, first, 1, &reader);
    job->engine->detach(session);
    reader_finish(&reader, job->rows);
    return reader.digest;
}

void audit_balances_with(const struct job *job, row_inspector *inspect, void *arg)
{
    if (audit_rows(job, inspect, arg) != job->digest)
        fail("%s, the balances are not those that the acknowledged commits give",
             job->phase == PHASE_WARMING_UP ? "on reopening" : "after the work");
}

void audit_balances(struct job *job)
{
    audit_balances_with(job, NULL, NULL);
}
