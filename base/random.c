#include "base/random.h"

#include <sys/random.h>
#include <unistd.h>

#include "base/clock.h"

uint64_t random_unique(void)
{
    uint64_t value;
    /* Early in boot, or in a sandbox, the kernel may refuse: the clock still makes it unique. */
    if (getrandom(&value, sizeof value, GRND_NONBLOCK) != sizeof value)
        value = random_mix(clock_wall_ns()) ^ random_mix(clock_steady_ns() + (uint64_t)getpid());
    return value ? value : 1;
}
