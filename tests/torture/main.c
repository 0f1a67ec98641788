/* lastro-torture: crashes simulated stores, judges histories, or tests a real drive. */
#include <string.h>

#include "tests/torture/hardware.h"
#include "tests/torture/history/commands.h"
#include "tests/torture/simulate.h"

/* Each part is given the whole command line, so argv[1] is the command. */
int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "history") == 0)
        return history_main(argc, argv);
    if (argc > 1 && strcmp(argv[1], "schedule") == 0)
        return schedule_main(argc, argv);
    if (argc > 1 && strcmp(argv[1], "simulate") == 0)
        return simulate_main(argc, argv);
    return hardware_main(argc, argv);
}
