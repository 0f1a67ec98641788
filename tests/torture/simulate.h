/* The `simulate` command. */
#ifndef TESTS_TORTURE_SIMULATE_H
#define TESTS_TORTURE_SIMULATE_H

/* Takes the program's whole command line, and gives its exit status. */
int simulate_main(int argc, char **argv);

#endif
