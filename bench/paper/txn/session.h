/*
 * One worker's transactions, under strict two-phase locking with no waiting.
 *
 * A transaction locks each row before it touches it and holds every lock until it ends, so
 * transactions are serializable. One that meets a conflicting lock aborts, so none deadlock.
 * Writes are made in place and undone from a copy. New rows enter their index at commit; the caller
 * holds a lock that guards their keys.
 */
#ifndef FSD_BENCH_PAPER_TXN_SESSION_H
#define FSD_BENCH_PAPER_TXN_SESSION_H

#include "bench/paper/lists/list.h"
#include "shm/base/cpu.h"

#include <stdatomic.h>

enum {
    PAPER_HELD_MAX = 40,    /* rows that one transaction locks */
    PAPER_INSERTS_MAX = 20, /* and adds */
    PAPER_UNDO_BYTES = 8192
};

/* The first member of a row that can be locked. Zero is unlocked. */
struct paper_lock {
    _Atomic uint32_t word;
};

/* It starts as all zeros, but for worker and random. */
struct paper_session {
    _Alignas(FSI_CACHE_LINE) unsigned worker;
    uint64_t random;
    uint64_t index_ns; /* spent in indexes so far */

    size_t held_count;
    struct paper_held {
        struct paper_lock *row;
        size_t written_bytes; /* 0 for a row that is only read */
        size_t undo_at;
    } held[PAPER_HELD_MAX];

    size_t insert_count;
    struct paper_insert {
        struct paper_list *index;
        uint64_t key;
        void *row;
    } inserts[PAPER_INSERTS_MAX];

    size_t undo_bytes;
    uint8_t undo[PAPER_UNDO_BYTES];
};

/* The row with that key, not yet locked; or NULL. */
void *paper_session_find(struct paper_session *session, struct paper_list *index, uint64_t key);

/* False if another transaction is in the way: this one must then abort. */
bool paper_session_read(struct paper_session *session, struct paper_lock *row);
bool paper_session_write(struct paper_session *session, struct paper_lock *row, size_t row_bytes);

void paper_session_insert(struct paper_session *session, struct paper_list *index, uint64_t key,
                          void *row);

/* False if an index already had a new row's key, which correct locking rules out. */
bool paper_session_commit(struct paper_session *session);
void paper_session_abort(struct paper_session *session);

#endif
