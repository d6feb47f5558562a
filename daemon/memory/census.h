/*
 * A census counts where the store's memory is. It reads the bitmap of every span, and any thread
 * may take one.
 */
#ifndef FSD_MEMORY_CENSUS_H
#define FSD_MEMORY_CENSUS_H

#include "shm/memory/layout.h"

struct fsd_census {
    uint64_t used_bytes;      /* in allocated blocks */
    uint64_t span_free_bytes; /* in the other blocks of spans */
    uint64_t chunk_bytes;     /* in the huge pages that have any span */
    uint64_t packed_bytes;    /* what the spans would take if at most one of each class had room */
    uint64_t packed_chunk_bytes;    /* the huge pages that those spans would lie in */
    uint64_t cold_bytes;            /* in free pages that may have no memory behind them */
    uint64_t room[FSI_CLASS_COUNT]; /* the free blocks of OPEN spans */
};

void fsd_census_take(struct fsd_census *census, const struct fsi_segment *segment);

/* What clients could have after a perfect compaction. */
uint64_t fsd_census_spare_bytes(const struct fsd_census *census, const struct fsi_segment *segment);

/*
 * The bytes in free pages, less the reserve and one part in `share` of the store. This needs no
 * census.
 */
uint64_t fsd_free_bytes_beyond(const struct fsi_segment *segment, uint32_t share);

#endif
