#include "bench/paper/txn/ycsb.h"

#include "bench/common/process.h"
#include "bench/paper/arena.h"
#include "bench/paper/team.h"

#include <stdlib.h>
#include <string.h>

struct ycsb_worker {
    _Alignas(FSI_CACHE_LINE) uint32_t updates; /* committed; it wraps as the rows' counts do */
    uint8_t field[YCSB_FIELD_BYTES];           /* where reads go */
};

struct ycsb *ycsb_open(const struct paper_lineup *lineup, uint64_t rows, double theta,
                       uint64_t seed)
{
    struct ycsb *const ycsb = bench_alloc(1, sizeof *ycsb);

    ycsb->lineup = *lineup;
    ycsb->arena = paper_arena_open();
    ycsb->workers = paper_arena_take(ycsb->arena, PAPER_WORKERS_MAX * sizeof *ycsb->workers);
    ycsb->rows = paper_arena_take(ycsb->arena, rows * sizeof *ycsb->rows);
    ycsb->zipf = bench_zipf_make(rows, theta);
    for (uint32_t key = 0; key < rows; key++)
        ycsb->rows[key].key = key;

    const struct paper_load load = {rows, rows, seed, (uintptr_t)ycsb->rows, sizeof *ycsb->rows};

    paper_lineup_load(lineup, &load, ycsb->indexes);
    ycsb->index = ycsb->indexes[0];
    return ycsb;
}

enum paper_outcome ycsb_transact(void *database, struct paper_session *session)
{
    const struct ycsb *const ycsb = database;
    struct ycsb_worker *const worker = &ycsb->workers[session->worker];
    uint32_t updates = 0;

    for (unsigned i = 0; i < YCSB_REQUESTS; i++) {
        const uint64_t key = bench_zipf_draw(&ycsb->zipf, &session->random);
        const uint64_t field = bench_random_below(&session->random, YCSB_FIELDS);
        const bool updating = bench_random_below(&session->random, 100) < ycsb->update_percent;
        struct ycsb_row *const row = paper_session_find(session, ycsb->index, key);

        if (!row)
            return PAPER_BROKEN;
        if (updating ? !paper_session_write(session, &row->lock, sizeof *row)
                     : !paper_session_read(session, &row->lock))
            return PAPER_CONFLICT;
        if (row->key != key)
            return PAPER_BROKEN;
        if (updating) {
            memset(row->fields[field], (uint8_t)++row->updates, YCSB_FIELD_BYTES);
            updates++;
        } else {
            memcpy(worker->field, row->fields[field], YCSB_FIELD_BYTES);
        }
    }
    worker->updates += updates;
    return PAPER_COMMIT;
}

const char *ycsb_verify(const struct ycsb *ycsb)
{
    uint32_t missing = 0;

    for (unsigned i = 0; i < PAPER_WORKERS_MAX; i++)
        missing += ycsb->workers[i].updates;
    for (uint64_t key = 0; key < ycsb->zipf.count; key++) {
        if (ycsb->rows[key].lock.word != 0)
            return "a row is still locked";
        missing -= ycsb->rows[key].updates;
    }
    return missing ? "the rows do not hold the committed updates" : NULL;
}

void ycsb_close(struct ycsb *ycsb)
{
    for (size_t i = 0; i < ycsb->lineup.count; i++)
        ycsb->indexes[i]->ops->close(ycsb->indexes[i]);
    paper_arena_close(ycsb->arena);
    free(ycsb);
}
