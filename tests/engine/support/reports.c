#include "tests/engine/support/reports.h"

#include <stdio.h>

struct reports *reports_create(void)
{
    struct reports *reports = harness_resize(NULL, 1, sizeof *reports);
    pthread_mutex_init(&reports->mutex, NULL);
    reports->count = 0;
    return reports;
}

void reports_add(void *reports, lastro_severity severity, const char *message)
{
    struct reports *all = reports;
    require(*message, "a report has no words");
    pthread_mutex_lock(&all->mutex);
    struct report *report = &all->latest[all->count++ % REPORTS_KEPT];
    report->severity = severity;
    snprintf(report->text, sizeof report->text, "%s", message);
    pthread_mutex_unlock(&all->mutex);
}

void reports_clear(struct reports *reports)
{
    pthread_mutex_lock(&reports->mutex);
    reports->count = 0;
    pthread_mutex_unlock(&reports->mutex);
}

void reports_print(struct reports *reports)
{
    pthread_mutex_lock(&reports->mutex);
    for (size_t i = 0; i < min_u64(reports->count, REPORTS_KEPT); i++)
        harness_note("report (%d): %s", reports->latest[i].severity, reports->latest[i].text);
    pthread_mutex_unlock(&reports->mutex);
}

static bool has_all(const char *text, const char *const *words)
{
    while (*words && strstr(text, *words))
        words++;
    return !*words;
}

void reports_require(const char *file, int line, struct reports *reports, lastro_severity severity,
                     const char *const *words)
{
    bool found = false;
    pthread_mutex_lock(&reports->mutex);
    for (size_t i = 0; i < min_u64(reports->count, REPORTS_KEPT); i++)
        found |= reports->latest[i].severity == severity && has_all(reports->latest[i].text, words);
    pthread_mutex_unlock(&reports->mutex);
    if (found)
        return;
    reports_print(reports);
    harness_fail(file, line, "no report of severity %d says \"%s\" and the rest", severity, *words);
}

const char *reports_find(struct reports *reports, const char *words)
{
    for (size_t i = 0; i < min_u64(reports->count, REPORTS_KEPT); i++)
        if (strstr(reports->latest[i].text, words))
            return reports->latest[i].text;
    return NULL;
}
