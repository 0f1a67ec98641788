#include "engine/page/places.h"

#include "engine/page/cache.h"
#include "engine/page/writeback.h"

bool places_begin(struct places *places, struct pages *pages, uint64_t count)
{
    if (buffer_reserve(&places->buffer, count * PLACE_BYTES) != LASTRO_OK ||
        !room_promise(pages, count))
        return false;
    places->promised = count;
    places->patrols = pages->patrols;
    return true;
}

static lastro_status write_page(struct places *places, struct pages *pages, const uint8_t *data,
                                size_t size)
{
    uint8_t padded[BLOCK_BYTES];
    if (size < BLOCK_BYTES) {
        memset(padded + size, 0, BLOCK_BYTES - size);
        data = memcpy(padded, data, size);
    }
    struct map_entry entry;
    lastro_status status = space_write(pages->space, data, &entry);
    if (status != LASTRO_OK)
        return status;
    uint8_t *place = (uint8_t *)places->buffer.data + places->count++ * PLACE_BYTES;
    store_u64(place, entry.block);
    store_u64(place + 8, entry.checksum);

    places->promised--;
    cache_lock(pages->cache);
    pages->cache->room.promised--;
    cache_unlock(pages->cache);
    return LASTRO_OK;
}

/* Pages may stay on the stage, for whoever drains it next. */
lastro_status places_write(struct places *places, struct pages *pages, lastro_bytes bytes)
{
    lastro_status status = LASTRO_OK;
    for (size_t done = 0; status == LASTRO_OK && done < bytes.size; done += BLOCK_BYTES) {
        pthread_mutex_lock(&pages->writeback->mutex);
        if ((status = failure_check(pages->failure)) == LASTRO_OK)
            status = write_page(places, pages, (const uint8_t *)bytes.data + done,
                                min_u64(BLOCK_BYTES, bytes.size - done));
        status = failure_note(pages->failure, status);
        pthread_mutex_unlock(&pages->writeback->mutex);
    }
    return status;
}

lastro_status places_flush(struct pages *pages)
{
    pthread_mutex_lock(&pages->writeback->mutex);
    lastro_status status = failure_check(pages->failure);
    if (status == LASTRO_OK && (status = stage_drain(pages->stage)) == LASTRO_OK)
        status = stage_flush(pages->stage);
    status = failure_note(pages->failure, status);
    pthread_mutex_unlock(&pages->writeback->mutex);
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
        space_release(pages->space, load_u64((uint8_t *)places->buffer.data + i * PLACE_BYTES));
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
