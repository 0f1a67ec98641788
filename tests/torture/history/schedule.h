/* A schedule as textbooks write it, `r1(x) w2(x) c1`, and the classes that it belongs to. */
#ifndef TESTS_TORTURE_HISTORY_SCHEDULE_H
#define TESTS_TORTURE_HISTORY_SCHEDULE_H

#include "tests/torture/history/graph.h"

enum { SCHEDULE_MAX_VIEW_TXNS = 10 };

enum step_kind { STEP_READ, STEP_WRITE, STEP_COMMIT, STEP_ABORT };

struct step {
    enum step_kind kind;
    uint32_t txn;     /* an index into `numbers` */
    uint32_t item;    /* from 0, without gaps; these three are for reads and writes */
    const char *name; /* in the text, which must outlive the schedule */
    int name_bytes;
    const char *place;
};

/* No transaction has a step after its commit or abort. */
struct schedule {
    struct step *steps;
    uint32_t step_count;
    uint32_t *numbers; /* of the transactions as they were typed, in rising order */
    uint32_t txn_count;
    uint32_t item_count;
};

struct schedule_error {
    char text[512];
};

/* `text` is UTF-8. The schedule is to be freed whatever the result. */
bool schedule_parse(const char *text, struct schedule *schedule, struct schedule_error *error);
void schedule_free(struct schedule *schedule);

/* `step` touches what `write` wrote, too early. Both are NULL if no step does. */
struct breach {
    const struct step *step;
    const struct step *write;
};

/* Serializability is that of the transactions which do not abort, whether or not they commit. */
struct classes {
    uint32_t survivors;
    struct cycle cycle; /* an edge's item is the index of the later step */
    enum { VIEW_NO, VIEW_YES, VIEW_UNDECIDED } view;
    uint32_t *order; /* with VIEW_YES; if there is no cycle, it is conflict-equivalent too */
    struct breach unrecoverable;
    struct breach cascading;
    struct breach unstrict;
};

struct classes schedule_classify(const struct schedule *schedule);
void schedule_free_classes(struct classes *classes);

#endif
