/* The size of a regular file. Private to io/. */
#ifndef IO_FILE_SIZE_H
#define IO_FILE_SIZE_H

#include "io/device.h"

/* LASTRO_FULL if writing a file of this size would have the kernel raise SIGXFSZ. */
lastro_status file_size_check_limit(const struct device *device, uint64_t bytes);

/* device_resize, for a real file. */
lastro_status file_size_set(const struct device *device, uint64_t bytes);
/* Allocates the holes in a part of it, where the file system can do that. */
lastro_status file_size_reserve(const struct device *device, uint64_t from, uint64_t to);

#endif
