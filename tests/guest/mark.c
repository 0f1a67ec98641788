/*
 * lastro-mark NAME: in the guest, puts each line of standard input into the log of the
 * dm-log-writes device NAME, as a mark.
 *
 * A mark that is late makes the test weaker, though never wrong. Running `dmsetup message` for each
 * would leave them many flushes behind. At real-time priority on the guest's one processor, a line
 * is marked before the thread that wrote it goes on.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/dm-ioctl.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

enum { LINE_BYTES = 128 };

struct request {
    struct dm_ioctl header;
    uint64_t sector; /* these two are a struct dm_target_msg */
    char message[sizeof "mark " + 2 * LINE_BYTES];
};

static void mark(int control, const char *name, const char *line)
{
    struct request request = {
        .header = {.version = {DM_VERSION_MAJOR},
                   .data_size = sizeof request,
                   .data_start = sizeof request.header},
    };
    snprintf(request.header.name, sizeof request.header.name, "%s", name);
    char *to = stpcpy(request.message, "mark ");
    /* The kernel splits a message at each space that is not escaped. */
    for (; *line && *line != '\n'; line++) {
        if (*line == ' ')
            *to++ = '\\';
        *to++ = *line;
    }
    if (ioctl(control, DM_TARGET_MSG, &request) != 0)
        err(1, "%s", name);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(2, "usage: lastro-mark NAME <LINES");
    if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 1}) != 0)
        err(1, "real-time priority");
    int control = open("/dev/mapper/control", O_RDWR | O_CLOEXEC);
    if (control < 0)
        err(1, "/dev/mapper/control");
    for (char line[LINE_BYTES]; fgets(line, sizeof line, stdin);)
        if (*line != '\n')
            mark(control, argv[1], line);
    return ferror(stdin) != 0;
}
