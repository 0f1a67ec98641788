#include "engine/page/places.h"

#include "engine/page/cache.h"
#include "engine/page/writeback.h"

/* So many blocks are taken under the writeback's mutex at a time. */
enum { TAKEN_AT_ONCE = 256 };

/* A vacant one if there is any. NULL if it lacks a stage, and none can be made. */
static struct placer *take_placer(struct pages *pages)
{
    struct placer *placer = pages->placers;
    while (placer < pages->placers + PLACERS && pthread_mutex_trylock(&placer->mutex) != 0)
        placer++;
    if (placer == pages->placers + PLACERS) {
        placer = &pages->placers[pages->placer_turn++ % PLACERS];
        pthread_mutex_lock(&placer->mutex);
    }
    if (placer->stage ||
        stage_create(pages->mirror, pages->failure->reporter, &placer->stage) == LASTRO_OK)
        return placer;
    stage_destroy(placer->stage);
    placer->stage = NULL;
    pthread_mutex_unlock(&placer->mutex);
    return NULL;
}

bool places_begin(struct places *places, struct pages *pages, uint64_t count)
{
    if (buffer_reserve(&places->buffer, count * PLACE_BYTES) != LASTRO_OK ||
        !room_promise(pages, count))
        return false;
    places->promised = count;
    places->written = 0;
    places->patrols = pages->patrols;
    if (!(places->placer = take_placer(pages)))
        places_release(places, pages);
    return places->placer;
}

static uint8_t *place_at(const struct places *places, uint64_t index)
{
    return (uint8_t *)places->buffer.data + index * PLACE_BYTES;
}

static lastro_status take_blocks(struct places *places, struct pages *pages)
{
    writeback_lock(pages->writeback);
    lastro_status status = failure_check(pages->failure);
    uint64_t taken = 0;
    for (uint64_t block; status == LASTRO_OK && taken < min_u64(places->promised, TAKEN_AT_ONCE);)
        if ((status = space_take(pages->space, &block)) == LASTRO_OK)
            store_u64(place_at(places, places->count + taken++), block);
    places->count += taken;
    places->promised -= taken;
    cache_lock(pages->cache);
    pages->cache->room.promised -= taken;
    cache_unlock(pages->cache);
    writeback_unlock(pages->writeback);
    return status;
}

static lastro_status write_page(struct places *places, struct pages *pages, const uint8_t *data,
                                size_t size)
{
    lastro_status status = places->written < places->count ? LASTRO_OK : take_blocks(places, pages);
    if (status != LASTRO_OK)
        return status;
    uint8_t padded[BLOCK_BYTES];
    if (size < BLOCK_BYTES) {
        memset(padded + size, 0, BLOCK_BYTES - size);
        data = memcpy(padded, data, size);
    }
    uint8_t *place = place_at(places, places->written++);
    struct map_entry entry = {.block = load_u64(place)};
    status = stage_write(places->placer->stage, data, &entry);
    store_u64(place + 8, entry.checksum);
    return status;
}

const uint8_t *places_next(const struct places *places)
{
    return place_at(places, places->written);
}

lastro_status places_write(struct places *places, struct pages *pages, lastro_bytes bytes)
{
    lastro_status status = LASTRO_OK;
    for (size_t done = 0; status == LASTRO_OK && done < bytes.size; done += BLOCK_BYTES)
        status = write_page(places, pages, (const uint8_t *)bytes.data + done,
                            min_u64(BLOCK_BYTES, bytes.size - done));
    return failure_note(pages->failure, status);
}

lastro_status places_end(struct places *places, struct pages *pages)
{
    struct stage *stage = places->placer->stage;
    lastro_status status = failure_check(pages->failure);
    if (status == LASTRO_OK && (status = stage_drain(stage)) == LASTRO_OK)
        status = stage_flush(stage);
    status = failure_note(pages->failure, status);
    pthread_mutex_unlock(&places->placer->mutex);
    places->placer = NULL;
    return status;
}

bool places_are_everywhere(const struct places *places, const struct pages *pages)
{
    return !places->count || places->patrols == pages->patrols;
}

void places_release(struct places *places, struct pages *pages)
{
    if (!places->count && !places->promised)
        return;
    cache_lock(pages->cache);
    pages->cache->room.promised -= places->promised;
    pages->cache->room.placed -= (int64_t)(places->promised + places->count);
    for (uint64_t i = 0; i < places->count; i++)
        space_release(pages->space, load_u64(place_at(places, i)));
    cache_unlock(pages->cache);
    places->count = places->promised = 0;
}

lastro_status places_claim(struct pages *pages, const uint8_t *first, uint64_t count)
{
    lastro_status status = LASTRO_OK;
    for (uint64_t i = 0; status == LASTRO_OK && i < count; i++)
        status = space_claim(pages->space, load_u64(first + i * PLACE_BYTES));
    return status;
}
