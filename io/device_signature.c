/* Other people's data on a device, as libblkid knows it. */
#include "io/device.h"

#include <blkid.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "io/device_state.h"

enum { SIGNATURE_FOUND = 0, SIGNATURE_NONE = 1 }; /* from blkid_do_probe; below 0 is a failure */

struct search {
    blkid_probe probe;
    int file_flags; /* to restore */
};

static bool can_hold_signatures(const struct device *device)
{
    return !device->disk && device_bytes(device) > 0;
}

/* libblkid does not always set errno. */
static lastro_status search_error(const struct device *device, const char *action)
{
    return device_error(device, action, errno ? errno : EIO);
}

static void search_end(struct device *device, struct search *search)
{
    blkid_free_probe(search->probe);
    posix_fadvise(device->fd, 0, 0, POSIX_FADV_DONTNEED);
    fcntl(device->fd, F_SETFL, search->file_flags);
}

/* libblkid does not align its I/O, so O_DIRECT is off until search_end. */
static lastro_status search_begin(struct device *device, struct search *search)
{
    search->file_flags = fcntl(device->fd, F_GETFL);
    search->probe = blkid_new_probe();
    if (!search->probe)
        return error_no_memory();
    errno = 0;
    if (fcntl(device->fd, F_SETFL, search->file_flags & ~O_DIRECT) != 0 ||
        blkid_probe_set_device(search->probe, device->fd, 0, 0) != 0) {
        lastro_status status = search_error(device, "look for existing data");
        search_end(device, search);
        return status;
    }
    /* Damaged data is somebody's too: accept bad checksums, and a GPT that has lost its MBR. */
    blkid_probe_enable_superblocks(search->probe, true);
    blkid_probe_set_superblocks_flags(search->probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE |
                                                         BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
    blkid_probe_enable_partitions(search->probe, true);
    blkid_probe_set_partitions_flags(search->probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
    return LASTRO_OK;
}

static const char *value_of(blkid_probe probe, const char *name)
{
    const char *value = NULL;
    return blkid_probe_lookup_value(probe, name, &value, NULL) == 0 ? value : NULL;
}

static const char *article_for(const char *type)
{
    static const char *const spelled_out[] = {"x", "nt", "f2", "hf", "hp", "LV"};
    for (size_t i = 0; i < sizeof spelled_out / sizeof *spelled_out; i++)
        if (strncmp(type, spelled_out[i], strlen(spelled_out[i])) == 0)
            return "an";
    return strchr("aeio", type[0]) ? "an" : "a";
}

static void describe(blkid_probe probe, char *what, size_t capacity)
{
    const char *type = value_of(probe, "TYPE");
    const char *usage = value_of(probe, "USAGE");
    const char *noun = usage && strcmp(usage, "filesystem") == 0 ? "file system" : "signature";
    if (!type) {
        type = value_of(probe, "PTTYPE");
        noun = "partition table";
    }
    if (!type)
        type = "unnamed";
    snprintf(what, capacity, "%s %s %s", article_for(type), type, noun);
}

lastro_status device_recognise(struct device *device, char *what, size_t capacity)
{
    snprintf(what, capacity, "%s", "");
    if (!can_hold_signatures(device))
        return LASTRO_OK;
    struct search search;
    lastro_status status = search_begin(device, &search);
    if (status != LASTRO_OK)
        return status;
    int found = blkid_do_probe(search.probe);
    if (found == SIGNATURE_FOUND)
        describe(search.probe, what, capacity);
    else if (found != SIGNATURE_NONE)
        status = search_error(device, "look for existing data");
    search_end(device, &search);
    return status;
}

lastro_status device_wipe(struct device *device)
{
    if (device->options.read_only)
        return error_set(LASTRO_DENIED, "%s: cannot erase: it is open read-only", device->name);
    if (!can_hold_signatures(device))
        return LASTRO_OK;
    struct search search;
    lastro_status status = search_begin(device, &search);
    if (status != LASTRO_OK)
        return status;

    /* Each wipe steps the probe back, so that spare copies of a signature are found as well. */
    bool had_partitions = false;
    int found;
    while ((found = blkid_do_probe(search.probe)) == SIGNATURE_FOUND) {
        had_partitions = had_partitions || value_of(search.probe, "PTTYPE");
        if (blkid_do_wipe(search.probe, false) != 0)
            break;
    }
    if (found != SIGNATURE_NONE || TEMP_FAILURE_RETRY(fdatasync(device->fd)) != 0)
        status = search_error(device, "erase existing data");
    search_end(device, &search);

    /* Has the kernel forget the partitions. It fails where there can be none, which is as good. */
    if (had_partitions && !device->facts.is_file)
        ioctl(device->fd, BLKRRPART);
    return status;
}
