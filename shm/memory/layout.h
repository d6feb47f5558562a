/*
 * The segment's fixed parts, in file order. Any change here, or to a block that lives in the heap,
 * needs a new FSI_LAYOUT_VERSION; shm/frozen.c fails the build without one.
 *
 *   heap             max_bytes of pages, which start with the header
 *   pages            one state word for each page
 *   directory cache  copies of the hash indexes' directories, for prefetching
 *   chains           for each hash of a name, the newest record; then as many again for the maps
 *                    that have lost their first name
 *   untidy           a bit for each chain that may have a dropped or renamed record
 *   watches          filters over what threads are waiting for
 *   waiters          for each slot, what its thread is waiting for
 *   vacancies        for each size class, a bit for each page with room
 *   shards           for each CPU, the spans that its threads are filling
 *   attachments      one for each connected client
 *   robust locks     one for each attachment
 *   slots            one for each client thread
 *   bitmaps          for each page, a bit for each allocated block
 *   rings            for each slot, its change records
 *
 * A page of the heap and its bitmap are committed when the page is needed, and most rings at their
 * thread's first write. All the other parts are committed when the segment is created.
 */
#ifndef FSD_SHM_MEMORY_LAYOUT_H
#define FSD_SHM_MEMORY_LAYOUT_H

#include "shm/base/ref.h"
#include "shm/memory/segment.h"

#define FSI_HEADER_BYTES 65536U /* no block lies below this */
#define FSI_HUGE_BYTES (2U << 20)
#define FSI_MIN_BLOCK 32U
#define FSI_MAX_BLOCK (17U << 16)
#define FSI_RING_CHANGES 4096U
#define FSI_MOST_CHAINS 16384U
#define FSI_WATCHES 2048U

/* Processors fetch lines in pairs, so what different cores write stands this far apart. */
#define FSI_APART 128

enum fsi_wakeup {
    FSI_WAKEUP_AWAKE,
    FSI_WAKEUP_NAPPING, /* the adapting thread looks again within milliseconds */
    FSI_WAKEUP_ASLEEP,
};

/* What clients may allocate by themselves. The daemon lowers it to keep room for the first in line.
 */
enum fsi_admission {
    FSI_ADMIT_ALL,
    FSI_ADMIT_NO_NEW_SPAN,
    FSI_ADMIT_NO_OTHER_SPAN, /* only from the spans that are being filled already */
};

/* What writers that lack memory and the daemon tell each other; shortage.h explains it. */
struct fsi_shortage {
    _Atomic uint32_t asked;         /* how many requests there have been */
    _Atomic uint32_t admission;     /* enum fsi_admission */
    _Atomic uint32_t refused_pages; /* the cached refusal: there is no room for a span this long */

    /* What writers have given up since the daemon last freed all that it could. */
    _Atomic uint64_t coming_bytes; /* about how many pages' worth */
    atomic_bool is_coming[FSI_CLASS_COUNT];
};

struct fsi_header {
    struct fsi_preamble preamble;
    uint64_t max_bytes;
    uint32_t client_slots;
    uint64_t hash_seed;

    /* Read by every call and seldom written. */
    _Alignas(FSI_APART) _Atomic uint64_t epoch; /* each grace period adds FSI_EPOCH_STEP */
    _Atomic uint64_t catalog;   /* the generation, and a change of names (shm/ops/catalog.h) */
    _Atomic uint64_t watermark; /* older pending marks are void (shm/index/wide/hash_index.h) */

    /* Read by every write. */
    _Alignas(FSI_APART) _Atomic uint32_t wakeup; /* enum fsi_wakeup, and a futex */
    _Atomic uint32_t changes_lost;
    _Atomic uint64_t refusal_until; /* on the store's clock; 0: memory has not been short lately */

    /* Counted in batches of change records, so that few writes touch them (change.h). */
    _Alignas(FSI_APART) _Atomic uint32_t batches_posted;
    _Atomic uint32_t batches_taken;

    /* Off the common path. */
    _Alignas(FSI_APART) _Atomic uint32_t heartbeat; /* it changes while the daemon works */
    _Atomic uint32_t commit_failed;                 /* the last commit found the file system full */
    _Atomic uint32_t reap_asked;
    _Atomic uint32_t order_wanted; /* some map is to be packed, or laid out in key order */
    _Atomic uint32_t pages_taken;  /* the total of pages ever taken for new spans */
    _Atomic uint32_t slots_used;   /* no slot from here on has ever been taken */
    _Atomic uint64_t map_serials;
    _Atomic uint32_t drops;        /* it changes after a record is dropped */
    _Atomic uint32_t replacements; /* it changes before a replaced map is dropped */
    _Atomic uint64_t waited_ns;    /* the total time that writers have waited for the daemon */
    _Atomic uint32_t rings_barred; /* 0, or the first slot whose ring the daemon is emptying */

    _Alignas(FSI_APART) struct fsi_shortage shortage;
    _Alignas(FSI_APART) struct fsi_shape shapes[FSI_CLASS_COUNT]; /* never changed */
};

/* For each size class, the span that is being filled, or 0. */
struct fsi_shard {
    _Alignas(FSI_APART) _Atomic uint32_t spans[FSI_CLASS_COUNT];
};

/* One for each connected client. attachment.h says how `life` changes. */
struct fsi_attachment {
    _Atomic uint64_t life;
    _Atomic int32_t pid; /* this and the rest only describe the client in the status and the log */
    uint32_t read_only;
    char name[16];
};

#define FSI_MUTEX_WORDS 10U
#define FSI_LIBC_COUNT 2U

/* A robust mutex of glibc's, and one of musl's. attachment.h says what they are for. */
struct fsi_robust_lock {
    _Alignas(8) _Atomic uint32_t mutexes[FSI_LIBC_COUNT][FSI_MUTEX_WORDS];
    /* 0 for one that was never used, and else 1 + the index of the word that names its holder. */
    _Atomic uint32_t forms[FSI_LIBC_COUNT];
};

/* The daemon's threads that allocate have the first slots. */
enum fsi_daemon_slot {
    FSI_SLOT_ADAPTER,
    FSI_SLOT_LOADER,
    FSI_SLOT_COMMITTER,
    FSI_DAEMON_SLOTS
};

/* The flags in the low bits of a section; hazard.h explains the last two. */
#define FSI_SECTION_WRITES 1U
#define FSI_SECTION_EJECTABLE 2U
#define FSI_SECTION_EJECTED 4U
#define FSI_EPOCH_STEP 8U

/* What a call may have protected at one time. */
enum fsi_hazard {
    FSI_HAZARD_MAP,
    FSI_HAZARD_INDEX,      /* a block of the tree or the hash index */
    FSI_HAZARD_NODE,       /* the one that a search has come to */
    FSI_HAZARD_OTHER_NODE, /* one that is read beside it */
    FSI_HAZARD_BEFORE,     /* the block whose link is to be swapped, or that the link led to */
    FSI_HAZARD_BLOB,
    FSI_HAZARD_DRAFT_NODE, /* this and the next: what a write has allocated */
    FSI_HAZARD_DRAFT_BLOB,
    FSI_HAZARD_COUNT
};

#define FSI_VIEW_COUNT 2U
#define FSI_KEPT_COUNT 2U
#define FSI_BATCH_HAZARDS 32U

struct fsi_slot {
    /* 0, or the epoch at which the thread's read-side section began, with its flags. */
    _Alignas(FSI_APART) _Atomic uint64_t section;
    _Atomic uint32_t posted; /* change records put in the ring, by all its owners */
    _Atomic uint32_t owner;  /* 0, or 1 + the attachment's index */
    _Atomic fsi_ref hazards[FSI_HAZARD_COUNT];
    _Atomic fsi_ref views[FSI_VIEW_COUNT]; /* what fs_view() callbacks are reading, or null */
    _Atomic uint64_t view_section;         /* 0, or the section in which the outermost view began */

    _Alignas(FSI_CACHE_LINE) _Atomic uint32_t
        taken;                     /* change records that the daemon has taken; a futex */
    _Atomic uint32_t ring_awaited; /* the owner sleeps on `taken` */
    _Atomic uint32_t ejections;    /* how often in a row the owner's call was ejected */
    _Atomic uint64_t linking; /* a wide map and, in the low half, the node being linked into it */
    _Atomic uint32_t request; /* for memory, or the answer (shortage.h); a futex */
    _Atomic uint32_t ticket;  /* the request's place in line */
    _Atomic fsi_ref kept[FSI_KEPT_COUNT]; /* blocks that it keeps between sections (kept.h) */
    _Atomic uint64_t kept_epoch;          /* about the epoch in which it got them */

    /* The hazard pointers of a batch of lookups, so that one check for ejection covers them all. */
    _Alignas(FSI_APART) fsi_ref batch[FSI_BATCH_HAZARDS];
};

/* One for each slot. shm/data/waiters.h explains it. */
struct fsi_waiter {
    _Atomic uint64_t topic; /* 0 unless the thread is enlisted; the low half is a futex */
    _Atomic uint64_t since; /* the thread's wants_row_since */
};

/* What one call did; change.h has the meanings. */
struct fsi_change {
    uint32_t map_and_kind;
    fsi_ref node;
    fsi_ref blob;
    fsi_ref other;
};

/* The first rings are committed at creation, so a client can post its deletes on a full tmpfs. */
#define FSI_READY_RINGS (FSI_DAEMON_SLOTS + 5U)

struct fsi_ring {
    _Alignas(4096) struct fsi_change changes[FSI_RING_CHANGES];
};

/* Where each part starts in the file. */
struct fsi_geometry {
    size_t pages;
    size_t directory_cache;
    size_t chains;
    size_t untidy;
    size_t watches;
    size_t waiters;
    size_t vacancies;
    size_t shards;
    size_t attachments;
    size_t robust_locks;
    size_t slots;
    size_t bitmaps;
    size_t rings;
    size_t end;
};

struct fsi_geometry fsi_geometry_of(uint64_t max_bytes, uint32_t client_slots);

/* A power of two. A store that is full of maps has under 16 on a chain, up to 250,000 of them. */
FSI_INLINE uint32_t fsi_chain_count(uint64_t max_bytes)
{
    return (uint32_t)fsi_min(1U << (63 - __builtin_clzll(max_bytes) - 13), FSI_MOST_CHAINS);
}

/*
 * The size of the directory cache: a power of two, and several times what all directories can have.
 */
FSI_INLINE uint32_t fsi_directory_cache_places(uint32_t page_count)
{
    return 4U << (31 - __builtin_clz(page_count));
}

/* The words in one bit-for-each-page list. */
FSI_INLINE size_t fsi_page_words(uint32_t page_count)
{
    return ((size_t)page_count + 63) / 64;
}

/*
 * Each size class in use has a span that is partly empty. Pages are 8 to 64 KiB, so that in a small
 * store too all those spans are a small part of it.
 */
FSI_INLINE uint32_t fsi_page_shift(uint64_t max_bytes)
{
    const uint32_t doublings = 63 - (uint32_t)__builtin_clzll(max_bytes);

    return (uint32_t)fsi_min(fsi_max(doublings, 26), 29) - 13;
}

FSI_INLINE uint32_t fsi_shard_count(uint64_t max_bytes)
{
    return (uint32_t)fsi_min(fsi_max(max_bytes >> 24, 2), 256);
}

/*
 * The size of the reserve: the end of the heap, which clients may not use. It lets the daemon
 * change an index in a full store and, unless the store is very small, move any one span out of the
 * way while it compacts.
 */
FSI_INLINE uint64_t fsi_reserved_bytes(uint64_t max_bytes)
{
    return (256U << 10) + max_bytes / 512 + (max_bytes >= (32U << 20) ? FSI_MAX_BLOCK : 0);
}

/* The pages from here on are reserved. */
FSI_INLINE uint32_t fsi_client_pages(const struct fsi_segment *segment)
{
    return segment->page_count -
           (uint32_t)(fsi_reserved_bytes(segment->max_bytes) >> segment->page_shift);
}

FSI_INLINE bool fsi_segment_is_open(const struct fsi_segment *segment)
{
    return atomic_load(&segment->header->preamble.state) == FSI_SEGMENT_OPEN;
}

/*
 * The generation changes whenever a handle may have turned stale, or may now lead to another map.
 */
FSI_INLINE uint32_t fsi_generation(const struct fsi_header *header)
{
    return (uint32_t)atomic_load(&header->catalog);
}

/* This leaves the word's high half alone, and so works on a segment of layout 1 too. */
FSI_INLINE void fsi_generation_raise(struct fsi_header *header)
{
    uint64_t word = atomic_load(&header->catalog);

    while (!atomic_compare_exchange_weak(&header->catalog, &word,
                                         word >> 32 << 32 | (uint32_t)(word + 1)))
        continue;
}

FSI_INLINE uint32_t fsi_slots_used(const struct fsi_segment *segment)
{
    return (uint32_t)fsi_min(atomic_load(&segment->header->slots_used), segment->slot_count);
}

FSI_INLINE uint32_t fsi_attachment_count(const struct fsi_segment *segment)
{
    return segment->slot_count - FSI_DAEMON_SLOTS;
}

#endif
