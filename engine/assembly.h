/* From open devices to a mirror, and the root that its members agree on. Nothing is written. */
#ifndef ENGINE_ASSEMBLY_H
#define ENGINE_ASSEMBLY_H

#include "engine/members.h"
#include "engine/page/root.h"
#include "io/mirror.h"

/* The devices are the mirror's, or closed. mirror_close follows, whatever the result. */
lastro_status assembly_open(const struct store_devices *devices, const lastro_options *checked,
                            const struct error *unopened, struct mirror **mirror,
                            struct root *root);

/* Whether a device whose label is that of a member who is out may come back as that member. */
lastro_status assembly_check_return(struct mirror *mirror, struct device *device, unsigned index);

#endif
