#include "tests/torture/trace.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/random.h"

static struct trace {
    struct tally *tally;
    bool verbose;
    lastro_mode mode;
    uint64_t clock;
    uint64_t digest;
} trace;

void trace_start(struct tally *tally, bool verbose)
{
    trace = (struct trace){.tally = tally, .verbose = verbose};
}

uint64_t trace_digest(void)
{
    return trace.digest;
}

uint64_t trace_tick(void)
{
    return ++trace.clock;
}

void trace_event(uint64_t value, const char *format, ...)
{
    trace.digest = random_mix(trace.digest + trace.clock) ^ value;
    if (!trace.verbose)
        return;
    printf("%7" PRIu64 " ", trace.clock);
    va_list args;
    va_start(args, format);
    vprintf(format, args);
    va_end(args);
    putchar('\n');
}

void trace_status(const char *call, lastro_status status)
{
    trace_event(status, "%s: %s", call, status == LASTRO_OK ? "done" : lastro_last_error());
}

void trace_report(void *arg, lastro_severity severity, const char *message)
{
    (void)arg, (void)severity;
    if (trace.verbose)
        printf("%7" PRIu64 " report: %s\n", trace.clock, message);
}

void trace_set_mode(lastro_mode mode)
{
    trace.mode = mode;
}

void trace_count(enum tally_item item)
{
    trace.tally->counts[item][trace.mode == LASTRO_SHADOW]++;
    trace_event(item, "[%s]", tally_name(item));
}
