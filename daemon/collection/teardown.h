/*
 * A teardown frees dropped maps by walking them, at a cost in proportion to what they hold. The
 * collector uses it when nothing else can have leaked, because a sweep would visit the whole store.
 *
 *   1. Note the dropped records on the chains that are flagged as untidy.
 *   2. The collector waits a grace period, after which no call uses those maps and their change
 *      records are applied.
 *   3. Take the records off their chains.
 *   4. Retire each map's index and rows, a batch at a time, and then its record.
 */
#ifndef FSD_COLLECTION_TEARDOWN_H
#define FSD_COLLECTION_TEARDOWN_H

#include "daemon/rows/expiry.h"

struct fsd_teardown {
    const struct fsd_context *context;
    struct fsd_expiry *expiry;
    uint64_t chains[2 * FSI_MOST_CHAINS / 64]; /* a bit for each chain that was untidy in step 1 */
    FSD_ARRAY(fsi_ref) records;                /* for step 4, which takes the last first */
    bool has_left_any;
    bool is_in_rows; /* the index of the last map in `records` is already retired */
    fsi_ref node;    /* that map's first node that is not yet retired */
    uint64_t blocks; /* how many it has retired since step 1 */
    uint64_t bytes;
};

/* Step 1. */
void fsd_teardown_begin(struct fsd_teardown *teardown);

/* Step 3. A map that an ejected writer may yet change is left to a sweep. */
void fsd_teardown_unlink(struct fsd_teardown *teardown);

/* Retires about `most` blocks in step 4. Returns false once the teardown is over. */
bool fsd_teardown_step(struct fsd_teardown *teardown, size_t most);

/*
 * Takes every dropped record off its chain at once, and every alias that a client has left as a
 * draft. Only a collection with a sweep can then free them. Returns false if there were none.
 */
bool fsd_unlink_all_dropped(const struct fsi_segment *segment);

#endif
