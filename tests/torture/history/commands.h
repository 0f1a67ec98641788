/* `lastro-torture history` and `schedule`. Each is given the whole command line. */
#ifndef TESTS_TORTURE_HISTORY_COMMANDS_H
#define TESTS_TORTURE_HISTORY_COMMANDS_H

enum { COMMAND_PASSED, COMMAND_NO_VERDICT, COMMAND_USAGE, COMMAND_FAILED };

int history_main(int argc, char **argv);
int schedule_main(int argc, char **argv);

#endif
