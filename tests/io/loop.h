/* Loop devices over a test's own files. */
#ifndef TESTS_IO_LOOP_H
#define TESTS_IO_LOOP_H

#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* Gives a descriptor, or -1, and the device's path. The device goes with its last descriptor. */
static inline int loop_attach(const char *file, uint32_t sector_bytes, uint32_t flags, char *path,
                              size_t path_bytes)
{
    struct loop_config config = {
        .fd = (uint32_t)open(file, O_RDWR),
        .block_size = sector_bytes,
        .info.lo_flags = LO_FLAGS_AUTOCLEAR | flags,
    };
    int control = open("/dev/loop-control", O_RDWR);
    int loop = -1;
    for (int attempt = 0; control >= 0 && attempt < 100; attempt++) {
        snprintf(path, path_bytes, "/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));
        loop = open(path, O_RDWR);
        if (loop >= 0 && ioctl(loop, LOOP_CONFIGURE, &config) == 0)
            break;
        int error = errno;
        if (loop >= 0)
            close(loop);
        loop = -1;
        if (error != EBUSY && error != ENXIO) /* someone else was quicker to this one */
            break;
    }
    if (control >= 0)
        close(control);
    close((int)config.fd);
    return loop;
}

#endif
