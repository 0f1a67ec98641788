/* The log device of a store whose data is lost. With no root to go by, its milestone serves. */
#ifndef ENGINE_COPY_SALVAGE_H
#define ENGINE_COPY_SALVAGE_H

#include "engine/copy/cover.h"
#include "engine/copy/history.h"

struct salvage {
    struct ring ring;
    uint64_t start; /* it may have missed frames before this */
    uint64_t end;
    struct error damage; /* of frames that were acknowledged, from `end` on */
};

/* Finds the log of the backup's store. It only reads. */
lastro_status salvage_find(struct salvage *salvage, struct device *device,
                           const struct cover *backup);
/* As history_read_ring. */
lastro_status salvage_read(const struct salvage *salvage, struct history *history);
/* Whether a record is small enough for its ring. */
bool salvage_could_have(const struct salvage *salvage, size_t record_bytes);

#endif
