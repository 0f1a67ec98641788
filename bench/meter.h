/* What the kernel knows of a store's costs. */
#ifndef BENCH_METER_H
#define BENCH_METER_H

#include "bench/engine.h"

/* Of all this process's threads, in the kernel and outside. */
double meter_cpu_seconds(void);

/* Whether this block device, or the one that this folder is on, counts what is written to it. */
bool meter_sees_device(const char *path);

/*
 * A running count of the bytes written to the store's devices, by anyone. Where a device keeps
 * none, it is the count of this process, and failing that NAN.
 */
double meter_written_bytes(const struct setup *setup);

uint64_t meter_file_bytes(const char *folder, const char *name);

#endif
