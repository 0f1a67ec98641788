/*
 * After its cover, a backup or a segment is a series of parcels: bytes that are compressed and
 * checksummed together. An empty one ends the file. docs/format.md has the header.
 *
 * Each has the file's id and its own number, so one that is lost, moved or foreign is noticed.
 */
#ifndef ENGINE_COPY_PARCEL_H
#define ENGINE_COPY_PARCEL_H

#include <zstd.h>

#include "base/memory.h"
#include "engine/copy/cover.h"

enum { PARCEL_HEADER_BYTES = 56 };

/* Zeroed, it is ready for parcel_begin. It can write one file after another. */
struct parcel_writer {
    const struct file *file;
    int level;
    uint64_t id;
    uint64_t count;
    uint64_t bytes; /* of the file so far */
    ZSTD_CCtx *context;
    struct buffer packed;
};

/* Writes the cover. `level` is as `compression` in lastro_backup_options. */
lastro_status parcel_begin(struct parcel_writer *writer, const struct file *file,
                           const struct cover *cover, int level);
/* `tally` counts a backup's pages so far, or is a segment's last generation so far. */
lastro_status parcel_write(struct parcel_writer *writer, lastro_bytes content, uint64_t tally);
void parcel_writer_destroy(struct parcel_writer *writer);

/* What readers can share, if one thread uses them. Zeroed, it is ready. */
struct unpacker {
    ZSTD_DCtx *context;
    struct buffer packed;
};

void unpacker_destroy(struct unpacker *unpacker);

/* Its owner sets the first four, with the file just past its cover, and frees the buffer. */
struct parcel_reader {
    const struct file *file;
    uint64_t id;
    uint64_t most_bytes; /* of a parcel's content */
    struct unpacker *unpacker;

    uint64_t count;
    uint64_t offset; /* of the next parcel, from the cover's end */
    uint64_t tally;  /* of the last one */
    struct buffer content;
};

/*
 * Gives the next parcel whose tally is at least `least_tally`, or no bytes at the end. Unless that
 * is 0, the file must be able to seek. LASTRO_CORRUPT if it is damaged or cut short.
 */
lastro_status parcel_read(struct parcel_reader *reader, uint64_t least_tally,
                          lastro_bytes *content);
/* After that has failed: whether a later parcel is there, so that it was not just a torn end. */
lastro_status parcel_find_later(const struct parcel_reader *reader, bool *found);
/* Gives the tally with which a file ends, and its size. It reads nothing else. */
lastro_status parcel_read_end(const struct file *file, uint64_t id, uint64_t *tally,
                              uint64_t *bytes);

#endif
