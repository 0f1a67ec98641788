/* The device's limit: fio does a workload's I/O, bare, where Lastro's store would lie. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/fail.h"
#include "bench/program.h"
#include "bench/turn.h"

enum { MIB = 1 << 20, MAX_ARGUMENTS = 32, ARGUMENT_BYTES = 48, OUTPUT_BYTES = 16 << 10 };

/* Positions in a line of fio's terse format, version 3, from 0... */
enum { FIELD_RELEASE = 1, FIELD_READS = 5, FIELD_WRITES = 46, FIELD_USER = 87, FIELD_SYSTEM = 88 };
/* ...and within its reads or writes. */
enum { FIELD_KIB = 0, FIELD_MILLISECONDS = 3, FIELD_PERCENTILES = 12 };

struct back_end {
    const char *name;
    bool registers; /* its buffers and its file, with the kernel */
};

/* The fastest first. Registering fails where too little memory may be locked. */
static const struct back_end back_ends[] = {
    {"io_uring", true}, {"io_uring", false}, {"libaio", false}};
enum { BACK_END_COUNT = sizeof back_ends / sizeof *back_ends };

struct command {
    const char *arguments[MAX_ARGUMENTS + 1];
    char texts[MAX_ARGUMENTS][ARGUMENT_BYTES];
    size_t count;
};

__attribute__((format(printf, 2, 3))) static void add(struct command *command, const char *format,
                                                      ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(command->texts[command->count], ARGUMENT_BYTES, format, args);
    va_end(args);
    command->arguments[command->count] = command->texts[command->count];
    command->count++;
}

static void find_obstacle(const struct setup *setup, char *text, size_t capacity)
{
    char release[64];
    if (program_run((const char *[]){"fio", "--version", NULL}, setup->folder, release,
                    sizeof release) != PROGRAM_SUCCEEDED)
        snprintf(text, capacity, "the program fio is not installed");
}

static uint64_t request_bytes(const struct workload *workload)
{
    return workload->extent_bytes ? workload->extent_bytes : EXTENT_BLOCK_BYTES;
}

/* As much as Lastro's volume or rows. */
static uint64_t span_bytes(const struct turn *turn)
{
    uint64_t table_bytes = (turn->rows * sizeof(struct row) / MIB + 1) * MIB;
    return turn->setup.volume_bytes ? turn->setup.volume_bytes : table_bytes;
}

/* Two jobs: one writes all of the span, so that the other meets no hole. */
static bool run_through(const struct back_end *back_end, const struct turn *turn, int fd,
                        char *output)
{
    const struct workload *workload = turn->workload;
    struct command command = {0};
    add(&command, "fio");
    add(&command, "--minimal");
    add(&command, "--thread");
    add(&command, "--direct=1");
    add(&command, "--filename=/proc/self/fd/%d", fd);
    add(&command, "--size=%" PRIu64, span_bytes(turn));

    add(&command, "--name=fill");
    add(&command, "--rw=write");
    add(&command, "--bs=%d", MIB);
    add(&command, "--end_fsync=1");

    add(&command, "--name=timed");
    add(&command, "--stonewall");
    add(&command, "--ioengine=%s", back_end->name);
    if (back_end->registers) {
        add(&command, "--fixedbufs");
        add(&command, "--registerfiles");
    }
    add(&command, "--rw=%s", workload->limit == LIMIT_READS ? "randread" : "randwrite");
    add(&command, "--sync=dsync");
    add(&command, "--bs=%" PRIu64, request_bytes(workload));
    add(&command, "--iodepth=%u", workload->in_flight ? workload->in_flight : 1);
    add(&command, "--norandommap");
    add(&command, "--time_based");
    add(&command, "--ramp_time=%.0fus", turn->seconds * TURN_WARM_UP_SHARE * 1e6);
    add(&command, "--runtime=%.0fus", turn->seconds * 1e6);
    add(&command, "--lat_percentiles=1");
    add(&command, "--percentile_list=50:99:99.9");
    return program_run(command.arguments, turn->setup.folder, output, OUTPUT_BYTES) ==
           PROGRAM_SUCCEEDED;
}

static const char *field(const char *line, unsigned position)
{
    for (; position > 0; position--) {
        line = strchr(line, ';');
        if (!line)
            fail("fio's report is not in the form expected");
        line++;
    }
    return line;
}

/* A percentile reads "99.000000%=170". */
static double number(const char *line, unsigned position)
{
    char *end;
    double value = strtod(field(line, position), &end);
    return strncmp(end, "%=", 2) == 0 ? strtod(end + 2, NULL) : value;
}

static void note_figures(struct turn *turn, const char *line)
{
    unsigned first = turn->workload->limit == LIMIT_READS ? FIELD_READS : FIELD_WRITES;
    double requests =
        number(line, first + FIELD_KIB) * 1024 / (double)request_bytes(turn->workload);
    double milliseconds = number(line, first + FIELD_MILLISECONDS);
    double *figures = turn->figures;
    figures[FIGURE_RATE] = milliseconds > 0 ? 1e3 * requests / milliseconds : 0;
    if (figures[FIGURE_RATE] == 0)
        return;
    for (unsigned i = 0; i <= FIGURE_P999_US - FIGURE_P50_US; i++)
        figures[FIGURE_P50_US + i] = number(line, first + FIELD_PERCENTILES + i);
    double cores = (number(line, FIELD_USER) + number(line, FIELD_SYSTEM)) / 100;
    figures[FIGURE_CPU_US] = 1e6 * cores / figures[FIGURE_RATE];
}

/*
 * fio inherits the descriptor and opens it by number, since it reads colons in a name as a list.
 * A device is held meanwhile, so that nobody mounts it. Its last holder may take a moment to go.
 */
static int open_target(const struct setup *setup)
{
    enum { TRIES = 100, PAUSE_US = 10000 };
    const char *device = setup->devices[0];
    int fd = -1;
    if (device) {
        for (int i = 0; i < TRIES && (fd = open(device, O_RDWR | O_EXCL)) < 0 && errno == EBUSY;
             i++)
            usleep(PAUSE_US);
    } else {
        int folder = open(setup->folder, O_DIRECTORY | O_CLOEXEC);
        fd = openat(folder, "span", O_RDWR | O_CREAT, 0600);
        close(folder);
    }
    if (fd < 0)
        fail("%s: %s", device ? device : setup->folder, strerror(errno));
    return fd;
}

static void take_turn(struct turn *turn)
{
    int fd = open_target(&turn->setup);
    /* Or fio would want to remove the file, and lay it out anew. */
    if (!turn->setup.devices[0] && ftruncate(fd, (off_t)span_bytes(turn)) != 0)
        fail("%s: %s", turn->setup.folder, strerror(errno));
    char output[OUTPUT_BYTES];
    /* From small pages, a large request reaches the device in many pieces. The process is ours. */
    if (setenv("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1", true) != 0)
        fail("out of memory");
    const struct back_end *back_end = back_ends;
    while (!run_through(back_end, turn, fd, output))
        if (++back_end == back_ends + BACK_END_COUNT)
            fail("fio failed: %s", output);
    close(fd);

    const char *line = strstr(output, ";timed;");
    if (!line)
        fail("fio has not reported its job");
    while (line > output && line[-1] != '\n')
        line--;
    note_figures(turn, line);
    const char *release = field(line, FIELD_RELEASE);
    snprintf(turn->description, sizeof turn->description, "%.*s, through %s%s",
             (int)strcspn(release, ";"), release, back_end->name,
             back_end->registers ? " with registered buffers" : "");
}

const struct engine engine_fio = {.find_obstacle = find_obstacle, .take_turn = take_turn};
