/*
 * Lets Criterion start under ThreadSanitizer.
 *
 * Criterion maps the memory that it shares with each test at 0x200000000000 + rand_r() * 16 MiB.
 * On x86-64 nearly all such addresses are the sanitizer's own, and the runner dies. This rand_r
 * keeps to the few that belong to the program: those just below where it is loaded.
 */
#include <stdlib.h>

enum { FIRST_SLOT = 0x350000, SLOTS = 0x4000 }; /* from 0x550000000000, 256 GiB */

int rand_r(unsigned *seed)
{
    return FIRST_SLOT + (int)(++*seed % SLOTS);
}
