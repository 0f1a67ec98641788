#include "tests/torture/hardware_record.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/random.h"
#include "tools/cli/message.h"

enum { LINE_BYTES = 64 };

/* Each of these three gives the length of the line, with its end. */
static size_t seal(char line[LINE_BYTES], size_t length, uint64_t run)
{
    uint32_t check = (uint32_t)random_mix(checksum_of(line, length) ^ run);
    return length + snprintf(line + length, LINE_BYTES - length, " %08" PRIx32 "\n", check);
}

static size_t print_run(char line[LINE_BYTES], uint64_t run, bool synced)
{
    const char *kind = synced ? "synced" : "streamed";
    return seal(line, snprintf(line, LINE_BYTES, "run %016" PRIx64 " %s", run, kind), run);
}

static size_t print_ack(char line[LINE_BYTES], uint64_t run, unsigned stream, uint64_t step)
{
    return seal(line, snprintf(line, LINE_BYTES, "ack %u %" PRIu64, stream, step), run);
}

/* A line is good if it is just what would be printed for the numbers in it. */
static bool take_run(struct acks *acks, const char *line)
{
    char wanted[LINE_BYTES];
    uint64_t run = strtoull(line + strlen("run "), NULL, 16);
    bool synced = strstr(line, "synced");
    if (strncmp(line, wanted, print_run(wanted, run, synced) - 1) != 0)
        return false;
    if (!acks->has_run || acks->run != run)
        *acks = (struct acks){.has_run = true, .run = run};
    acks->synced = synced;
    acks->unread_lines = 0;
    return true;
}

static bool take_ack(struct acks *acks, const char *line, uint64_t line_number)
{
    char wanted[LINE_BYTES], *rest;
    uint64_t stream = strtoull(line + strlen("ack "), &rest, 10);
    uint64_t step = strtoull(rest, NULL, 10);
    if (!acks->has_run || stream >= WORK_MOST_STREAMS ||
        strncmp(line, wanted, print_ack(wanted, acks->run, stream, step) - 1) != 0)
        return false;
    if (step >= acks->steps[stream])
        acks->steps[stream] = step;
    else if (!acks->relapse_line)
        acks->relapse_line = line_number;
    return true;
}

/* A terminal program may put a prompt or a time before a line, and a carriage return after it. */
static bool take_line(struct acks *acks, const char *line, uint64_t line_number)
{
    const char *ack = strstr(line, "ack "), *run = strstr(line, "run ");
    return (ack && take_ack(acks, ack, line_number)) || (run && take_run(acks, run)) ||
           strcmp(line, "\n") == 0 || strcmp(line, "\r\n") == 0;
}

lastro_status acks_read(const char *path, struct acks *acks)
{
    *acks = (struct acks){0};
    FILE *in = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    if (!in)
        return message_fail_errno(path);
    char line[4 * LINE_BYTES];
    for (uint64_t number = 1; fgets(line, sizeof line, in); number += strchr(line, '\n') != NULL)
        if (!take_line(acks, line, number))
            acks->unread_lines++;
    lastro_status status = ferror(in) ? message_fail_errno(path) : LASTRO_OK;
    if (in != stdin)
        fclose(in);
    return status;
}

static bool sync_folder_of(const char *path)
{
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    int folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return false;
    bool synced = fsync(folder) == 0;
    close(folder);
    return synced;
}

static lastro_status open_existing(const char *path, struct acks_writer *writer,
                                   struct acks *earlier)
{
    struct stat file;
    if (stat(path, &file) != 0)
        return message_fail_errno(path);
    if (!S_ISREG(file.st_mode))
        return message_fail(LASTRO_INVALID,
                            "%s: is not a file; for a serial line or a pipe, use --record - and "
                            "send standard output there",
                            path);
    lastro_status status = acks_read(path, earlier);
    if (status != LASTRO_OK)
        return status;
    if (file.st_size > 0 && !earlier->has_run)
        return message_fail(LASTRO_EXISTS,
                            "%s: holds something other than a record; name a new file", path);
    writer->fd = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    return writer->fd < 0 ? message_fail_errno(path) : LASTRO_OK;
}

lastro_status acks_open(const char *path, struct acks_writer *writer, struct acks *earlier)
{
    *earlier = (struct acks){0};
    if (strcmp(path, "-") == 0) {
        *writer = (struct acks_writer){.name = "standard output", .fd = dup(STDOUT_FILENO)};
        return writer->fd < 0 ? message_fail_errno(writer->name) : LASTRO_OK;
    }
    *writer = (struct acks_writer){.name = path, .synced = true};
    writer->fd = open(path, O_WRONLY | O_APPEND | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (writer->fd < 0)
        return errno == EEXIST ? open_existing(path, writer, earlier) : message_fail_errno(path);
    writer->created = true;
    return sync_folder_of(path) ? LASTRO_OK : message_fail_errno(path);
}

/* A line goes in one call, so that those of several threads do not mix. */
static bool append(const struct acks_writer *writer, const char *text, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(writer->fd, text + done, size - done);
        if (written >= 0)
            done += written;
        else if (errno != EINTR)
            return false;
    }
    return !writer->synced || fdatasync(writer->fd) == 0;
}

lastro_status acks_begin(struct acks_writer *writer, const struct work *work, const uint64_t *steps)
{
    /* The first character ends any line that an earlier writer left torn. */
    char text[(WORK_MOST_STREAMS + 2) * LINE_BYTES] = "\n";
    size_t size = 1 + print_run(text + 1, work->run, writer->synced);
    for (unsigned stream = 0; stream < work->streams; stream++)
        size += print_ack(text + size, work->run, stream, steps[stream]);
    writer->run = work->run;
    writer->created = false;
    return append(writer, text, size) ? LASTRO_OK : message_fail_errno(writer->name);
}

bool acks_add(const struct acks_writer *writer, unsigned stream, uint64_t step)
{
    char line[LINE_BYTES];
    return append(writer, line, print_ack(line, writer->run, stream, step));
}

void acks_close(struct acks_writer *writer)
{
    if (writer->created)
        unlink(writer->name);
    if (writer->fd >= 0)
        close(writer->fd);
}
