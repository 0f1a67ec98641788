/*
 * The stream that a standby follows, after a true offer. Each part is a packet: its type, two small
 * numbers, and a body after its length in two bytes. Or it is a byte of the stream to change. The
 * checksums are right unless such a change spoils them. The standby is then promoted, and used.
 */
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/copy/offer.h"
#include "engine/options.h"
#include "engine/store_state.h"
#include "engine/txn/record.h"
#include "tests/fuzz/exercise.h"
#include "tests/fuzz/fuzz.h"

enum { PATCH = 0, PART_HEAD_BYTES = 5 };

struct seed {
    size_t size;
    uint8_t bytes[FUZZ_MAX_BYTES];
};

/* A copy's numbers count from the standby's generation, less one. */
static void add(struct seed *seed, uint8_t type, uint8_t first, uint8_t second, lastro_bytes body)
{
    uint8_t *to = seed->bytes + seed->size;
    memcpy(to, (uint8_t[]){type, first, second}, 3);
    store_u16(to + 3, (uint16_t)body.size);
    seed->size += PART_HEAD_BYTES + bytes_copy(to + PART_HEAD_BYTES, body).size;
}

static void offer(struct seed *seed)
{
    add(seed, PACKET_END, 0, 0, (lastro_bytes){0});
    fuzz_offer((lastro_bytes){seed->bytes, seed->size});
    seed->size = 0;
}

static void offer_seeds(void)
{
    struct sample sample = sample_copy(SAMPLE_CLOSED);
    struct seed seed = {0};
    uint8_t body[BLOCK_BYTES + 72] = {0};
    const struct change changes[] = {
        {CHANGE_PUT, SAMPLE_WIDE, .key = {"key", 3}, .value = sample_value(100)},
        {CHANGE_WRITE, SAMPLE_VOLUME, .value = sample_value(50), .first = 9},
        {CHANGE_DELETE_TAIL, SAMPLE_DEEP, .key = {"m", 1}},
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct record record = {RECORD_COMMIT, sample.root.generation + 1, 1, 0, 0};
        uint8_t *end = record_store_change(record_store_header(body + 8, &record), &changes[i]);
        store_u64(body, (uint64_t)(end - body) - 8);
        add(&seed, PACKET_RECORDS, 0, 0, (lastro_bytes){body, (size_t)(end - body)});
        offer(&seed);
    }
    sample_free(&sample);

    const uint64_t extents[] = {SAMPLE_VOLUME,
                                3,
                                SAMPLE_VOLUME,
                                4,
                                SAMPLE_VOLUME | UINT64_C(1) << 63,
                                4,
                                SAMPLE_VOLUME + 9,
                                0,
                                2};
    for (size_t i = 0; i < COUNT_OF(extents); i++)
        store_u64(body + BLOCK_BYTES + 8 * i, extents[i]);
    for (uint8_t base = 0; base < 2; base++) {
        add(&seed, PACKET_COPY, 9, base, (lastro_bytes){0});
        add(&seed, PACKET_PAGES, 0, 0, (lastro_bytes){body, sizeof body});
        add(&seed, PACKET_COPIED, 1, 0, (lastro_bytes){0});
        offer(&seed);
    }
}

static void write_stream(int fd, const struct root *root, lastro_bytes parts)
{
    struct fd_conduit conduit;
    guard_ok(conduit_open(&conduit, LASTRO_LINK(.in_fd = fd, .out_fd = fd), SIDE_OF_PRIMARY, NULL));
    struct link link = {.conduit = &conduit.conduit};
    guard_ok(offer_send(&link, &(struct offer){root->lineage, root->generation, 0}));
    while (parts.size > 0) {
        struct packet packet = {(enum packet_type)fuzz_take_number(&parts, 1), 0, 0, {0}};
        packet.first = fuzz_take_number(&parts, 1);
        packet.second = fuzz_take_number(&parts, 1);
        uint64_t size = fuzz_take_number(&parts, 2);
        if ((unsigned)packet.type == PATCH) {
            guard(pwrite(fd, &(uint8_t){(uint8_t)packet.first}, 1, (off_t)(size % conduit.bytes)) ==
                  1);
            continue;
        }
        if (packet.type == PACKET_COPY) {
            packet.first += root->generation - 1;
            packet.second += packet.second ? root->generation - 1 : 0;
        }
        packet.body = fuzz_take(&parts, size);
        guard_ok(link_send(&link, packet));
    }
    guard(lseek(fd, 0, SEEK_SET) == 0);
}

static bool run(lastro_bytes input)
{
    struct sample sample = sample_copy(SAMPLE_CLOSED);
    int in_fd = memfd_create("fuzz", 0);
    int out_fd = open("/dev/null", O_WRONLY);
    write_stream(in_fd, &sample.root, input);

    lastro_options checked;
    struct device *device;
    lastro_store *store;
    guard_ok(options_read(LASTRO_OPTIONS(.cache_bytes = MIB), &checked));
    checked.flags = STORE_DEMOTE;
    guard_ok(sim_disk_open(sample.disks[0], &(struct device_options){0}, &device));
    guard_ok(
        store_open_on(STORE_ON(device), &checked, &(struct error){LASTRO_OK, ""}, true, &store));
    lastro_status status = lastro_follow(store, LASTRO_LINK(.in_fd = in_fd, .out_fd = out_fd));
    guard(status == LASTRO_OK || (status != LASTRO_PENDING && *lastro_last_error()));
    guard_ok(lastro_promote(store, 0));
    guard_ok(lastro_close(store));
    bool is_sound = exercise_store(&sample, 0, 0) == LASTRO_OK && status == LASTRO_OK;
    close(in_fd);
    close(out_fd);
    sample_free(&sample);
    return is_sound;
}

const struct fuzz_target fuzz_target = {0, 100, offer_seeds, run};
