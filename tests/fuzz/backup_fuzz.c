/*
 * A backup and a segment of an archive, as a restore reads them. The options are a byte that says
 * which, and whether to compress; the parts are parcels, each after its length in two bytes, or
 * bytes of the finished file to change. The checksums are right unless such a change spoils them.
 */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/copy/chain.h"
#include "engine/copy/segment.h"
#include "tests/fuzz/fuzz.h"

enum { IS_SEGMENT = 1, IS_COMPRESSED = 2, IS_PATCH = 0x8000 };

static void offer_parcel(uint8_t options, const uint8_t *content, size_t size, uint8_t tally)
{
    uint8_t input[FUZZ_MAX_BYTES] = {options};
    store_u16(input + 1, (uint16_t)size);
    input[3] = tally;
    memcpy(input + 4, content, size);
    fuzz_offer((lastro_bytes){input, 4 + size});
}

static void offer_seeds(void)
{
    uint8_t pages[BLOCK_BYTES + 72] = {7};
    const uint64_t extents[] = {16, 3, 16, 4, 16 | UINT64_C(1) << 63, 4, 17, 0, 2};
    for (size_t i = 0; i < COUNT_OF(extents); i++)
        store_u64(pages + BLOCK_BYTES + 8 * i, extents[i]);
    offer_parcel(0, pages, sizeof pages, 1);
    offer_parcel(IS_COMPRESSED, pages, sizeof pages, 1);

    uint8_t records[256];
    uint8_t *end = record_store_header(records + 8, &(struct record){RECORD_COMMIT, 1, 1, 0, 0});
    end = record_store_change(
        end, &(struct change){CHANGE_PUT, 16, .key = {"key", 3}, .value = {pages, 100}});
    store_u64(records, (uint64_t)(end - records) - 8);
    offer_parcel(IS_SEGMENT, records, (size_t)(end - records), 1);
    offer_parcel(IS_SEGMENT | IS_COMPRESSED, records, (size_t)(end - records), 1);
}

static void write_file(const struct file *file, uint64_t options, lastro_bytes parts)
{
    struct cover cover = {.type = options & IS_SEGMENT ? COVER_OF_SEGMENT : COVER_OF_BACKUP,
                          .id = 1,
                          .mode = LASTRO_WAL,
                          .outer_log_blocks = ROOT_LEAST_LOG_BLOCKS,
                          .mark = {1, 1}};
    struct parcel_writer writer = {0};
    uint64_t tally = 0;
    guard_ok(
        parcel_begin(&writer, file, &cover, options & IS_COMPRESSED ? 1 : LASTRO_UNCOMPRESSED));
    while (parts.size > 0) {
        uint64_t size = fuzz_take_number(&parts, 2);
        uint8_t byte = (uint8_t)fuzz_take_number(&parts, 1);
        if (size & IS_PATCH)
            guard(pwrite(file->fd, &byte, 1, (off_t)(size % writer.bytes)) == 1);
        else
            guard_ok(parcel_write(&writer, fuzz_take(&parts, size), tally = byte));
    }
    guard_ok(parcel_write(&writer, (lastro_bytes){0}, tally));
    parcel_writer_destroy(&writer);
    guard(lseek(file->fd, 0, SEEK_SET) == 0);
}

static lastro_status take_page(void *arg, struct page_name name, const uint8_t *page)
{
    struct page_name *next = arg;
    guard(!name_precedes(name, *next) && name.object < PAGE_OBJECT_LIMIT &&
          name.number < PAGE_NUMBER_LIMIT);
    uint8_t copy[BLOCK_BYTES];
    guard(memcmp(memcpy(copy, page, BLOCK_BYTES), page, BLOCK_BYTES) == 0);
    *next = (struct page_name){name.object, name.number + 1};
    return LASTRO_OK;
}

static lastro_status take_record(void *last, const struct history_record *record)
{
    guard(record->header.generation == ++*(uint64_t *)last && !record->has_places);
    return LASTRO_OK;
}

static lastro_status read_segment(const struct file *file, const struct cover *cover)
{
    struct shelf shelf = {.type = COVER_OF_SEGMENT};
    struct shelved segment = {.cover = *cover};
    uint64_t last = 0;
    struct history history = {.next = 1, .until = UINT64_MAX, .visit = take_record, .arg = &last};
    bool is_torn;
    snprintf(segment.name, sizeof segment.name, "%d", file->fd);
    guard_ok(folder_open(&shelf.folder, "/proc/self/fd", FOLDER_UNLOCKED));
    guard_ok(segment_read(&shelf, &segment, &history, &is_torn));
    folder_close(&shelf.folder);
    return history.obstacle.status;
}

static bool run(lastro_bytes input)
{
    uint64_t options = fuzz_take_number(&input, 1);
    struct file file = {memfd_create("fuzz", 0), "file"};
    struct cover cover;
    write_file(&file, options, input);
    lastro_status status =
        cover_read(&file, options & IS_SEGMENT ? COVER_OF_SEGMENT : COVER_OF_BACKUP, &cover);
    if (status == LASTRO_OK)
        status = options & IS_SEGMENT
                     ? read_segment(&file, &cover)
                     : chain_read_one(&file, &cover, take_page, &(struct page_name){0});
    guard(status == LASTRO_OK || status == LASTRO_CORRUPT);
    file_close(&file);
    return status == LASTRO_OK;
}

const struct fuzz_target fuzz_target = {1, 4000, offer_seeds, run};
