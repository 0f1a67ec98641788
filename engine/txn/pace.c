#include "engine/txn/pace.h"

#include "base/clock.h"

enum {
    PAGE_NS_AT_HALF_PRESSURE = 20000,
    STEEPEST = 32, /* times that, at full pressure */
    MAX_PAUSE_NS = 100 * NS_PER_MS,
    LEAST_PAUSE_NS = 50000, /* a timer cannot do less */
};

uint64_t pace_pause_ns(uint64_t pages, unsigned pressure)
{
    uint64_t page_ns = (uint64_t)PAGE_NS_AT_HALF_PRESSURE * pressure /
                       (PRESSURE_FULL + PRESSURE_FULL / STEEPEST - pressure);
    return min_u64(pages * page_ns, MAX_PAUSE_NS);
}

uint64_t pace_next_ns(struct pace *pace, struct journal *journal)
{
    if (!pace->pages)
        return 0;
    uint64_t now_ns = clock_steady_ns();
    if (!pace->since_ns)
        pace->since_ns = now_ns;
    uint64_t pressure = max_u64(pages_pressure(journal->pages), journal_pressure(journal));
    uint64_t end_ns = pace->since_ns + pace_pause_ns(pace->pages, (unsigned)pressure);
    if (end_ns >= now_ns + LEAST_PAUSE_NS)
        return min_u64(end_ns, now_ns + NS_PER_MS);
    *pace = (struct pace){0};
    return 0;
}
