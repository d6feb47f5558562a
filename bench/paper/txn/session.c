#include "bench/paper/txn/session.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"

#include <string.h>

/* Any other word is the number of readers. */
#define WRITER UINT32_MAX

void *paper_session_find(struct paper_session *session, struct paper_list *index, uint64_t key)
{
    const uint64_t start_ns = fsi_monotonic_ns();
    uint64_t row = 0;

    index->ops->get(index, key, &row);
    session->index_ns += fsi_monotonic_ns() - start_ns;
    return (void *)row;
}

static void require_room(bool room)
{
    if (!room)
        bench_fail("a transaction touches too many rows");
}

static struct paper_held *find_held(struct paper_session *session, const struct paper_lock *row)
{
    for (size_t i = 0; i < session->held_count; i++)
        if (session->held[i].row == row)
            return &session->held[i];
    return NULL;
}

static struct paper_held *hold(struct paper_session *session, struct paper_lock *row)
{
    require_room(session->held_count < PAPER_HELD_MAX);
    session->held[session->held_count] = (struct paper_held){.row = row};
    return &session->held[session->held_count++];
}

bool paper_session_read(struct paper_session *session, struct paper_lock *row)
{
    uint32_t word = 0;

    if (find_held(session, row))
        return true;
    while (!atomic_compare_exchange_weak(&row->word, &word, word + 1))
        if (word == WRITER)
            return false;
    hold(session, row);
    return true;
}

bool paper_session_write(struct paper_session *session, struct paper_lock *row, size_t row_bytes)
{
    struct paper_held *held = find_held(session, row);
    uint32_t readers = held ? 1 : 0;

    if (held && held->written_bytes)
        return true;
    if (!atomic_compare_exchange_strong(&row->word, &readers, WRITER))
        return false;
    if (!held)
        held = hold(session, row);
    held->written_bytes = row_bytes - sizeof *row;
    held->undo_at = session->undo_bytes;
    session->undo_bytes += held->written_bytes;
    require_room(session->undo_bytes <= PAPER_UNDO_BYTES);
    memcpy(session->undo + held->undo_at, row + 1, held->written_bytes);
    return true;
}

void paper_session_insert(struct paper_session *session, struct paper_list *index, uint64_t key,
                          void *row)
{
    require_room(session->insert_count < PAPER_INSERTS_MAX);
    session->inserts[session->insert_count++] = (struct paper_insert){index, key, row};
}

/* Releases to the next locker's compare-and-swap, which else could see a row half written. */
static void unlock_all(struct paper_session *session)
{
    for (size_t i = 0; i < session->held_count; i++) {
        _Atomic uint32_t *const word = &session->held[i].row->word;

        if (session->held[i].written_bytes)
            atomic_store_explicit(word, 0, memory_order_release);
        else
            atomic_fetch_sub_explicit(word, 1, memory_order_release);
    }
    session->held_count = 0;
    session->insert_count = 0;
    session->undo_bytes = 0;
}

bool paper_session_commit(struct paper_session *session)
{
    bool all_new = true;

    if (session->insert_count > 0) {
        const uint64_t start_ns = fsi_monotonic_ns();

        for (size_t i = 0; i < session->insert_count; i++) {
            const struct paper_insert *const insert = &session->inserts[i];

            all_new &= insert->index->ops->insert(insert->index, session->worker, insert->key,
                                                  (uintptr_t)insert->row);
        }
        session->index_ns += fsi_monotonic_ns() - start_ns;
    }
    unlock_all(session);
    return all_new;
}

void paper_session_abort(struct paper_session *session)
{
    for (size_t i = 0; i < session->held_count; i++) {
        const struct paper_held *const held = &session->held[i];

        memcpy(held->row + 1, session->undo + held->undo_at, held->written_bytes);
    }
    unlock_all(session);
}
