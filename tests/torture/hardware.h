/* `lastro-torture write` and `verify`: the test of a real drive. See docs/testing-drives.md. */
#ifndef TESTS_TORTURE_HARDWARE_H
#define TESTS_TORTURE_HARDWARE_H

/* Takes the program's whole command line, and gives its exit status. */
int hardware_main(int argc, char **argv);

#endif
