#include "daemon/cache/shares.h"

#include "shm/data/cache.h"

#define UNLIMITED_SHARE 16U

uint64_t fsd_cache_target(const struct fsd_cache *cache, struct fsd_shares shares)
{
    return cache->limit ? fsi_min(cache->limit - cache->limit / FSI_HEADROOM_SHARE, shares.limited)
                        : shares.unlimited;
}

static uint64_t bytes_with(const struct fsd_queues *queues, struct fsd_shares shares)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < queues->caches.count; i++)
        bytes += fsi_min(queues->caches.items[i].bytes,
                         fsd_cache_target(&queues->caches.items[i], shares));
    return bytes;
}

/* Sets one of the shares to the largest that keeps the caches within so many bytes. */
static void raise_share(const struct fsd_queues *queues, struct fsd_shares *shares, uint64_t *share,
                        uint64_t bytes)
{
    uint64_t low = 0;

    for (uint64_t high = bytes; low < high;) {
        *share = (low + high + 1) / 2;
        if (bytes_with(queues, *shares) <= bytes)
            low = *share;
        else
            high = *share - 1;
    }
    *share = low;
}

struct fsd_shares fsd_shares_within(const struct fsd_queues *queues, uint64_t bytes)
{
    struct fsd_shares shares = {0, 0};

    raise_share(queues, &shares, &shares.unlimited, bytes / UNLIMITED_SHARE);
    raise_share(queues, &shares, &shares.limited, bytes);
    raise_share(queues, &shares, &shares.unlimited, bytes);
    return shares;
}
