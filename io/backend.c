#include "io/backend.h"

#include "io/device_state.h"

lastro_status backend_open(struct device *device, const struct channel_options *options,
                           struct backend_queue *opened, char reasons[ERROR_MESSAGE_BYTES])
{
    for (opened->backend = device->backend;; opened->backend = opened->backend->fallback) {
        lastro_status status = opened->backend->open(device, options, &opened->queue);
        if (status != LASTRO_UNSUPPORTED)
            return status;
        if (device->options.io != LASTRO_IO_AUTO || !opened->backend->fallback)
            return error_set(status, "%s: %s", device->facts.name, lastro_last_error());
        device_add_reason(reasons, lastro_last_error());
    }
}
