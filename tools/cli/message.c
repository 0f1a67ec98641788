#include "tools/cli/message.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "tools/cli/escape.h"
#include "tools/cli/progress.h"

static char kept[2 * PATH_MAX];

void message_keep(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(kept, sizeof kept, format, args);
    va_end(args);
}

void message_keep_errno(const char *thing)
{
    message_keep("%s: %s", thing, strerror(errno));
}

lastro_status message_explain(lastro_status status)
{
    if (status != LASTRO_OK)
        message_report(NULL, LASTRO_ERROR, *kept ? kept : lastro_last_error());
    *kept = '\0';
    return status;
}

void message_report(void *unused, lastro_severity severity, const char *text)
{
    (void)unused;
    progress_suspend();
    fputs(severity == LASTRO_WARNING ? "lastro: warning: " : "lastro: ", stderr);
    escape_sentence(stderr, text);
    fputc('\n', stderr);
    progress_resume();
}

void message_say(lastro_severity severity, const char *format, ...)
{
    char text[sizeof kept];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    message_report(NULL, severity, text);
}

lastro_status message_check_output(void)
{
    return ferror(stdout) ? message_fail_errno("standard output") : LASTRO_OK;
}
