#include "engine/copy/parcel.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/checksum.h"

enum {
    AT_ID = 0,
    AT_CHECKSUM = 8, /* of the rest of the header */
    AT_NUMBER = 16,
    AT_TALLY = 24,
    AT_CONTENT_BYTES = 32,
    AT_STORED_BYTES = 40, /* if it is as many, it is not compressed */
    AT_STORED_CHECKSUM = 48,
};

static uint64_t checksum_of_header(const uint8_t *header)
{
    return checksum_of(header + AT_NUMBER, PARCEL_HEADER_BYTES - AT_NUMBER);
}

static bool is_header(const uint8_t *header, uint64_t id)
{
    return load_u64(header + AT_ID) == id &&
           load_u64(header + AT_CHECKSUM) == checksum_of_header(header);
}

/* ---- Writing ---- */

lastro_status parcel_begin(struct parcel_writer *writer, const struct file *file,
                           const struct cover *cover, int level)
{
    writer->file = file;
    writer->level = level ? level : 1;
    writer->id = cover->id;
    writer->count = 0;
    writer->bytes = COVER_BYTES;
    if (level != LASTRO_UNCOMPRESSED && !writer->context && !(writer->context = ZSTD_createCCtx()))
        return error_no_memory();
    uint8_t bytes[COVER_BYTES];
    cover_store(cover, bytes);
    return file_write(file, bytes, sizeof bytes);
}

/* What will not shrink, for whatever reason, stays as it is. */
static lastro_bytes pack(struct parcel_writer *writer, lastro_bytes content)
{
    if (writer->level == LASTRO_UNCOMPRESSED || !content.size ||
        buffer_reserve(&writer->packed, content.size) != LASTRO_OK)
        return content;
    size_t bytes = ZSTD_compressCCtx(writer->context, writer->packed.data, content.size - 1,
                                     content.data, content.size, writer->level);
    return ZSTD_isError(bytes) ? content : (lastro_bytes){writer->packed.data, bytes};
}

lastro_status parcel_write(struct parcel_writer *writer, lastro_bytes content, uint64_t tally)
{
    lastro_bytes stored = pack(writer, content);
    uint8_t header[PARCEL_HEADER_BYTES];
    store_u64(header + AT_ID, writer->id);
    store_u64(header + AT_NUMBER, writer->count++);
    store_u64(header + AT_TALLY, tally);
    store_u64(header + AT_CONTENT_BYTES, content.size);
    store_u64(header + AT_STORED_BYTES, stored.size);
    store_u64(header + AT_STORED_CHECKSUM, stored.size ? checksum_of(stored.data, stored.size) : 0);
    store_u64(header + AT_CHECKSUM, checksum_of_header(header));
    writer->bytes += sizeof header + stored.size;
    lastro_status status = file_write(writer->file, header, sizeof header);
    return status == LASTRO_OK ? file_write(writer->file, stored.data, stored.size) : status;
}

void parcel_writer_destroy(struct parcel_writer *writer)
{
    ZSTD_freeCCtx(writer->context);
    buffer_free(&writer->packed);
}

/* ---- Reading ---- */

void unpacker_destroy(struct unpacker *unpacker)
{
    ZSTD_freeDCtx(unpacker->context);
    buffer_free(&unpacker->packed);
}

static lastro_status refuse(const struct parcel_reader *reader, const char *how)
{
    return error_set(LASTRO_CORRUPT, "%s: is %s the part that starts at byte %" PRIu64,
                     reader->file->label, how, COVER_BYTES + reader->offset);
}

static lastro_status read_exactly(const struct parcel_reader *reader, void *to, size_t bytes)
{
    size_t got;
    lastro_status status = file_read(reader->file, to, bytes, &got);
    return status == LASTRO_OK && got < bytes ? refuse(reader, "cut short in") : status;
}

/* Memory grows with what has come, so a size that is only claimed takes none. */
static lastro_status read_stored(const struct parcel_reader *reader, struct buffer *to,
                                 uint64_t bytes)
{
    lastro_status status = LASTRO_OK;
    for (uint64_t done = 0, step; status == LASTRO_OK && done < bytes; done += step) {
        step = min_u64(bytes - done, max_u64(done, 2 * MIB));
        if ((status = buffer_reserve(to, done + step)) == LASTRO_OK)
            status = read_exactly(reader, (uint8_t *)to->data + done, step);
    }
    return status;
}

static lastro_status read_content(struct parcel_reader *reader, const uint8_t *header)
{
    struct unpacker *unpacker = reader->unpacker;
    uint64_t bytes = load_u64(header + AT_CONTENT_BYTES);
    uint64_t stored_bytes = load_u64(header + AT_STORED_BYTES);
    struct buffer *stored = stored_bytes == bytes ? &reader->content : &unpacker->packed;
    lastro_status status = read_stored(reader, stored, stored_bytes);
    if (status != LASTRO_OK)
        return status;
    if (checksum_of(stored->data, stored_bytes) != load_u64(header + AT_STORED_CHECKSUM))
        return refuse(reader, "damaged in");
    if (stored_bytes == bytes)
        return LASTRO_OK;

    if (ZSTD_getFrameContentSize(stored->data, stored_bytes) != bytes)
        return refuse(reader, "malformed in");
    if (!unpacker->context && !(unpacker->context = ZSTD_createDCtx()))
        return error_no_memory();
    if ((status = buffer_reserve(&reader->content, bytes)) != LASTRO_OK)
        return status;
    size_t got = ZSTD_decompressDCtx(unpacker->context, reader->content.data, bytes, stored->data,
                                     stored_bytes);
    return got == bytes ? LASTRO_OK : refuse(reader, "malformed in");
}

static lastro_status read_header(const struct parcel_reader *reader, uint8_t *header)
{
    lastro_status status = read_exactly(reader, header, PARCEL_HEADER_BYTES);
    if (status != LASTRO_OK)
        return status;
    if (!is_header(header, reader->id) || load_u64(header + AT_NUMBER) != reader->count)
        return refuse(reader, "damaged in");
    uint64_t bytes = load_u64(header + AT_CONTENT_BYTES);
    uint64_t stored_bytes = load_u64(header + AT_STORED_BYTES);
    if (bytes > reader->most_bytes || stored_bytes > bytes || (bytes && !stored_bytes))
        return refuse(reader, "malformed in");
    return LASTRO_OK;
}

lastro_status parcel_read(struct parcel_reader *reader, uint64_t least_tally, lastro_bytes *content)
{
    for (bool skips = true; skips;) {
        uint8_t header[PARCEL_HEADER_BYTES];
        lastro_status status = read_header(reader, header);
        if (status != LASTRO_OK)
            return status;
        uint64_t stored_bytes = load_u64(header + AT_STORED_BYTES);
        skips = stored_bytes && load_u64(header + AT_TALLY) < least_tally;
        if (skips && lseek(reader->file->fd, (off_t)stored_bytes, SEEK_CUR) < 0)
            return file_error(reader->file->label, "seek", errno);
        if (!skips && stored_bytes && (status = read_content(reader, header)) != LASTRO_OK)
            return status;
        reader->count++;
        reader->offset += sizeof header + stored_bytes;
        reader->tally = load_u64(header + AT_TALLY);
        *content = (lastro_bytes){reader->content.data, load_u64(header + AT_CONTENT_BYTES)};
    }
    return LASTRO_OK;
}

lastro_status parcel_find_later(const struct parcel_reader *reader, bool *found)
{
    uint8_t window[16 * KIB];
    size_t got = sizeof window;
    *found = false;
    for (uint64_t offset = COVER_BYTES + reader->offset; got == sizeof window && !*found;
         offset += sizeof window - PARCEL_HEADER_BYTES) {
        if (lseek(reader->file->fd, (off_t)offset, SEEK_SET) < 0)
            return file_error(reader->file->label, "seek", errno);
        lastro_status status = file_read(reader->file, window, sizeof window, &got);
        if (status != LASTRO_OK)
            return status;
        for (size_t at = 0; at + PARCEL_HEADER_BYTES <= got; at++)
            *found |= is_header(window + at, reader->id) &&
                      load_u64(window + at + AT_NUMBER) > reader->count;
    }
    return LASTRO_OK;
}

lastro_status parcel_read_end(const struct file *file, uint64_t id, uint64_t *tally,
                              uint64_t *bytes)
{
    uint8_t header[PARCEL_HEADER_BYTES];
    size_t got;
    off_t offset = lseek(file->fd, -PARCEL_HEADER_BYTES, SEEK_END);
    if (offset < 0)
        return file_error(file->label, "seek", errno);
    *bytes = (uint64_t)offset + sizeof header;
    lastro_status status = file_read(file, header, sizeof header, &got);
    if (status != LASTRO_OK)
        return status;
    if (got < sizeof header || !is_header(header, id) || load_u64(header + AT_CONTENT_BYTES))
        return error_set(LASTRO_CORRUPT, "%s: is cut short, or damaged at its end", file->label);
    *tally = load_u64(header + AT_TALLY);
    return LASTRO_OK;
}
