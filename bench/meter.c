#include "bench/meter.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <time.h>

#include "bench/fail.h"

double meter_cpu_seconds(void)
{
    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

/* The number that is a file's word of this position, from 1. */
static double read_word(const char *path, unsigned position)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return NAN;
    char word[32];
    while (position > 0 && fscanf(file, "%31s", word) == 1)
        position--;
    fclose(file);
    return position == 0 ? strtod(word, NULL) : NAN;
}

static double written_to_device(const char *path)
{
    enum { SECTORS_WRITTEN_WORD = 7, SECTOR_BYTES = 512 };
    struct stat status;
    if (!path || stat(path, &status) != 0)
        return NAN;
    dev_t device = S_ISBLK(status.st_mode) ? status.st_rdev : status.st_dev;
    char counters[64];
    snprintf(counters, sizeof counters, "/sys/dev/block/%u:%u/stat", major(device), minor(device));
    return read_word(counters, SECTORS_WRITTEN_WORD) * SECTOR_BYTES;
}

bool meter_sees_device(const char *path)
{
    return !isnan(written_to_device(path));
}

double meter_written_bytes(const struct setup *setup)
{
    enum { WRITE_BYTES_WORD = 12 };
    double bytes = written_to_device(setup->devices[0] ? setup->devices[0] : setup->folder);
    if (setup->devices[0] && setup->variant.mirrored)
        bytes += written_to_device(setup->devices[1]);
    return isnan(bytes) ? read_word("/proc/self/io", WRITE_BYTES_WORD) : bytes;
}

uint64_t meter_file_bytes(const char *folder, const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    struct stat status;
    if (stat(path, &status) != 0)
        fail("%s: %s", path, strerror(errno));
    return (uint64_t)status.st_size;
}
