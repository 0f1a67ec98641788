#include "tests/engine/support/medium.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "tests/engine/support/sample.h"

uint64_t medium_blocks(const struct medium *medium)
{
    if (medium->disk)
        return sim_disk_blocks(medium->disk);
    struct stat status;
    return stat(medium->name, &status) == 0 ? (uint64_t)status.st_size / BLOCK_BYTES : 0;
}

struct block medium_peek(const struct medium *medium, uint64_t number)
{
    struct block block;
    if (medium->disk) {
        sim_disk_peek(medium->disk, number, block.bytes);
        return block;
    }
    int file = open(medium->name, O_RDONLY);
    require(pread(file, block.bytes, BLOCK_BYTES, (off_t)(number * BLOCK_BYTES)) == BLOCK_BYTES,
            "cannot read %s", medium->name);
    close(file);
    return block;
}

void medium_poke(const struct medium *medium, uint64_t number, struct block block)
{
    if (medium->disk) {
        require_ok(sim_disk_poke(medium->disk, number, block.bytes));
        return;
    }
    int file = open(medium->name, O_WRONLY | O_CREAT, 0600);
    require(pwrite(file, block.bytes, BLOCK_BYTES, (off_t)(number * BLOCK_BYTES)) == BLOCK_BYTES,
            "cannot write %s", medium->name);
    close(file);
}

void medium_spoil(const struct medium *medium, uint64_t number)
{
    struct block block;
    uint64_t random = number;
    memcpy(block.bytes, sample_noise(&random, BLOCK_BYTES).data, BLOCK_BYTES);
    medium_poke(medium, number, block);
}

uint64_t medium_spoil_holding(const struct medium *medium, uint64_t first, lastro_bytes needle)
{
    uint64_t last = UINT64_MAX;
    for (uint64_t number = first, end = medium_blocks(medium); number < end; number++) {
        if (memmem(medium_peek(medium, number).bytes, BLOCK_BYTES, needle.data, needle.size)) {
            medium_spoil(medium, number);
            last = number;
        }
    }
    require(last != UINT64_MAX, "no block of %s holds what was to be spoiled", medium->name);
    return last;
}

/* From the end, so that a file has its whole size after the first write. */
void medium_copy(const struct medium *from, const struct medium *to)
{
    uint64_t blocks = medium_blocks(from);
    for (uint64_t number = blocks; number-- > 0;) {
        struct block block = medium_peek(from, number);
        if (number == blocks - 1 || !block_equals(block, medium_peek(to, number)))
            medium_poke(to, number, block);
    }
}

uint64_t medium_fingerprint(const struct medium *medium)
{
    uint64_t sum = 0;
    for (uint64_t number = medium_blocks(medium); number-- > 0;)
        sum = random_mix(sum + checksum_of(medium_peek(medium, number).bytes, BLOCK_BYTES));
    return sum;
}
