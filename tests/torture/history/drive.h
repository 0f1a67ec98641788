/* The two ways to run a workload's clients to their end. A failure is left in the workload. */
#ifndef TESTS_TORTURE_HISTORY_DRIVE_H
#define TESTS_TORTURE_HISTORY_DRIVE_H

#include "tests/torture/history/client.h"

/* A thread each, with blocking calls. If they hang, it says so and ends the program. */
void drive_threads(struct workload *workload, struct client *clients, size_t count);
/* On queues of a stepped store, in an order that the seed fixes. */
void drive_simulator(struct workload *workload, struct client *clients, size_t count);

#endif
