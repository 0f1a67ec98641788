/*
 * Making an empty store. `checked` options come from options_read.
 *
 * 1. Nothing is created or erased until the options and the sizes are known to be good.
 * 2. Existing data is erased only by store_format with LASTRO_FORCE.
 * 3. Old roots go first and new ones come last, so no root ever describes a half-made store.
 * 4. If formatting fails, a file that was created for it is removed.
 */
#ifndef ENGINE_FORMAT_H
#define ENGINE_FORMAT_H

#include "io/device.h"

/* Opens the device as the options say. LASTRO_CREATE creates a missing file. */
lastro_status format_open_device(const char *path, const lastro_options *checked,
                                 struct device **device);

/* Formats a blank file or device. With anything else it writes nothing, and gives LASTRO_OK. */
lastro_status format_if_blank(struct device *device, const lastro_options *checked);

#endif
