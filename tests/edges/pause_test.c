/* How long a paced writer pauses. */
#include <criterion/criterion.h>

#include "engine/txn/pace.h"
#include "tests/engine/support/harness.h"

Test(pause, rises_with_the_pressure_and_the_pages_and_has_a_ceiling)
{
    require_equal(pace_pause_ns(1000, 0), 0);
    for (unsigned pressure = 1; pressure <= PRESSURE_FULL; pressure++) {
        uint64_t before_ns = pace_pause_ns(1, pressure - 1);
        uint64_t pause_ns = pace_pause_ns(1, pressure);
        require(pause_ns > before_ns && pause_ns <= before_ns + before_ns / 4 + 1000,
                "no smooth rise at a pressure of %u", pressure);
        require_equal(pace_pause_ns(10, pressure), 10 * pause_ns);
    }
    require_equal(pace_pause_ns(GIB, PRESSURE_FULL), 100000000);
}
