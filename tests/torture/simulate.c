#include "tests/torture/simulate.h"

#include <stdio.h>

int simulate_main(int argc, char **argv)
{
    (void)argc, (void)argv;
    fputs("lastro-torture: the simulation is not written yet\n", stderr);
    return 2;
}
