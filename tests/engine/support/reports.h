/* Keeps the lines that a store, a check or a scrub reports. Any thread may add to it. */
#ifndef TESTS_ENGINE_REPORTS_H
#define TESTS_ENGINE_REPORTS_H

#include <pthread.h>

#include "base/error.h"
#include "tests/engine/support/harness.h"

enum { REPORTS_KEPT = 64 };

struct reports {
    pthread_mutex_t mutex;
    size_t count; /* of all since the last clearing, of which the latest are kept */
    struct report {
        lastro_severity severity;
        char text[ERROR_MESSAGE_BYTES];
    } latest[REPORTS_KEPT];
};

/* For free. */
struct reports *reports_create(void);
/* A lastro_report_fn. */
void reports_add(void *reports, lastro_severity severity, const char *message);
void reports_clear(struct reports *reports);
void reports_print(struct reports *reports);

/* Some line of this severity has all these words in it. */
#define require_report(reports, severity, ...)                                                     \
    reports_require(HERE, reports, severity, (const char *const[]){__VA_ARGS__, NULL})
void reports_require(const char *file, int line, struct reports *reports, lastro_severity severity,
                     const char *const *words);
/* The first line that has these words, or NULL. Nothing may be added while it is in use. */
const char *reports_find(struct reports *reports, const char *words);

#endif
