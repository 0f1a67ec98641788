/* Damage to what disks hold or return, within the rules of rack.h, and the account of it. */
#ifndef TESTS_TORTURE_HARM_H
#define TESTS_TORTURE_HARM_H

#include "tests/torture/rack.h"
#include "tests/torture/tally.h"

bool harm_is_allowed(const struct bay *bay);
bool harm_may_be_silent(const struct bay *bay);
/* Counts a fault of any kind, and gives it back. */
enum sim_fault harm_inject(struct bay *bay, enum tally_item item, enum sim_fault fault);

/* Each spoils a request, unless the store could not be expected to bear that. */
enum sim_fault harm_read(struct bay *bay, struct sim_request *request);
enum sim_fault harm_write(struct bay *bay, struct sim_request *request);
/* Perhaps damages a block at rest. */
void harm_rot(struct rack *rack);
/* With the store closed: perhaps does to a whole member what a careless operator might. */
void harm_meddle(struct rack *rack);

void harm_note_write(struct bay *bay, const struct sim_request *request, uint64_t now);
void harm_note_misread(struct bay *bay);
/* The log's frames are of no more use, so neither is the record of damage to them. */
void harm_forget_log(struct rack *rack);

#endif
