/* A failure is a status that is returned, plus a message that the failing thread keeps. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include "include/lastro.h"

enum { ERROR_MESSAGE_BYTES = 512 };

void error_format(const char *format, ...) __attribute__((format(printf, 1, 2), cold));
void error_point_at(const char *literal);

/* Sets this thread's message, and has the value `status`. The arguments may use the old message. */
#define error_set(status, ...) (error_format(__VA_ARGS__), (lastro_status)(status))

/* The same for everyday outcomes such as a missing key, which must cost no formatting. */
static inline lastro_status error_literal(lastro_status status, const char *literal)
{
    error_point_at(literal);
    return status;
}

static inline lastro_status error_no_memory(void)
{
    return error_literal(LASTRO_NO_MEMORY, "out of memory");
}

/* A failure in a form that can be kept, or handed to another thread. */
struct error {
    lastro_status status;
    char message[ERROR_MESSAGE_BYTES];
};

/* Keeps `status` with this thread's message, and returns it. */
lastro_status error_save(struct error *error, lastro_status status);
/* Makes a kept message this thread's, and returns its status. */
lastro_status error_restore(const struct error *error);

/* Bytes of any kind as they may stand in a message: escaped, and cut short if long. */
struct error_quote {
    char text[132];
};
struct error_quote error_quote(lastro_bytes bytes);

/* Where the embedding program wants to hear of events. Without a function they are dropped. */
struct reporter {
    lastro_report_fn *report;
    void *arg;
};

void error_report(const struct reporter *reporter, lastro_severity severity, const char *format,
                  ...) __attribute__((format(printf, 3, 4)));

#endif
