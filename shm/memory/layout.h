/*
 * The segment's fixed parts, in file order. Any change here, or to a block that lives in the heap,
 * needs a new FSI_LAYOUT_VERSION; shm/pins.c fails the build without one.
 *
 *   heap         max_bytes of 64 KiB pages; the first holds the header     committed as used
 *   pages        one state word for each page                              committed at creation
 *   vacancies    for each size class, a bit for each page with room        "
 *   attachments  one for each connected client                             "
 *   slots        one for each client thread                                "
 *   bitmaps      for each page, a bit for each allocated block             committed with the page
 *   workspaces   for each slot, its hint ring                              at the first write
 */
#ifndef FSD_SHM_MEMORY_LAYOUT_H
#define FSD_SHM_MEMORY_LAYOUT_H

#include "shm/base/ref.h"
#include "shm/memory/segment.h"

#define FSI_PAGE_BYTES 65536U
#define FSI_HUGE_BYTES (2U << 20)
#define FSI_MIN_BLOCK 32U
#define FSI_BITMAP_WORDS (FSI_PAGE_BYTES / FSI_MIN_BLOCK / 64U)
#define FSI_CLASS_COUNT 208U
#define FSI_RING_HINTS 4096U

/* Processors fetch lines in pairs, so what different cores write stands this far apart. */
#define FSI_APART 128

enum fsi_bell {
    FSI_BELL_AWAKE,
    FSI_BELL_NAPPING, /* the adapting thread looks again within milliseconds */
    FSI_BELL_ASLEEP,
};

struct fsi_header {
    struct fsi_preamble preamble;
    uint64_t max_bytes;
    uint32_t client_slots;

    /* Read by every call and seldom written. */
    _Alignas(FSI_APART) _Atomic uint64_t epoch; /* even; each grace period adds 2 */
    _Atomic uint32_t generation;                /* changes when a handle may have turned stale */
    _Atomic fsi_ref maps;                       /* the newest map */

    /* Read by every write. */
    _Alignas(FSI_APART) _Atomic uint32_t bell; /* enum fsi_bell, and a futex */
    _Atomic uint32_t hints_lost;

    /* Off the common path. */
    _Alignas(FSI_APART) _Atomic uint32_t pulse; /* it changes while the daemon works */
    _Atomic uint32_t memory_asked;              /* tickets of clients that found no memory */
    _Atomic uint32_t memory_answered;           /* the last ticket served, and a futex */
    _Atomic uint32_t commit_failed;             /* the file system, not max_bytes, ran out */
    _Atomic uint32_t reap_asked;
    _Atomic uint32_t spans_made;
    _Atomic uint32_t slots_used; /* no slot from here on has ever been taken */
    _Atomic uint64_t map_serials;
};

/* One for each connected client. attachment.h says how `life` changes. */
struct fsi_attachment {
    _Atomic uint64_t life;
    _Atomic int32_t pid; /* this and the rest only describe the client in the status and the log */
    uint32_t read_only;
    char name[16];
};

/* The daemon's threads that allocate have the first slots. */
enum fsi_daemon_slot {
    FSI_SLOT_ADAPTER,
    FSI_SLOT_LOADER,
    FSI_SLOT_COMMITTER,
    FSI_DAEMON_SLOTS
};

#define FSI_SECTION_WRITES 1U

struct fsi_slot {
    /* 0, or the epoch at which the thread's read-side section began, with FSI_SECTION_WRITES. */
    _Alignas(FSI_APART) _Atomic uint64_t section;
    _Atomic uint32_t posted; /* hints put in the ring, by all its owners */
    _Atomic uint32_t owner;  /* 0, or 1 + the attachment's index */

    _Alignas(FSI_CACHE_LINE) _Atomic uint32_t taken; /* hints that the daemon has taken; a futex */
    _Atomic uint32_t ring_awaited;                   /* the owner sleeps on `taken` */
};

/* What one call did; hint.h has the meanings. */
struct fsi_hint {
    uint32_t map_and_kind;
    fsi_ref node;
    fsi_ref added;
    fsi_ref removed;
};

/* Outlives the slot's owner, so the next one goes on filling the same spans. */
struct fsi_workspace {
    _Alignas(4096) _Atomic uint32_t spans[FSI_CLASS_COUNT];
    _Alignas(FSI_APART) struct fsi_hint ring[FSI_RING_HINTS];
};

/* Where each part starts in the file. */
struct fsi_geometry {
    size_t pages;
    size_t vacancies;
    size_t attachments;
    size_t slots;
    size_t bitmaps;
    size_t workspaces;
    size_t end;
};

struct fsi_geometry fsi_geometry_of(uint64_t max_bytes, uint32_t client_slots);

/* The words in one bit-for-each-page list. */
FSI_INLINE size_t fsi_page_words(uint32_t page_count)
{
    return ((size_t)page_count + 63) / 64;
}

/* Pages that clients may not use, so that the daemon can still change an index in a full store. */
FSI_INLINE uint32_t fsi_reserved_pages(uint32_t page_count)
{
    return 4 + page_count / 512;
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
