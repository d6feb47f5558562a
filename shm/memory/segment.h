/* The segment file: its first bytes, and how it is mapped. layout.h has the rest. */
#ifndef FSD_SHM_MEMORY_SEGMENT_H
#define FSD_SHM_MEMORY_SEGMENT_H

#include "shm/base/ref.h"

#define FSI_SEGMENT_MAGIC UINT64_C(0x0a6765732d647366) /* "fsd-seg\n" */
#define FSI_LAYOUT_VERSION 3U

#define FSI_MIN_BYTES (UINT64_C(2) << 20)
#define FSI_MAX_BYTES (UINT64_C(64) << 30)
#define FSI_DEFAULT_SLOTS 4096U
#define FSI_MAX_SLOTS 65000U

/* heap.h lists the sizes. A map's block cannot be moved, so maps have a size class of their own. */
#define FSI_CLASS_MAP 208U
#define FSI_CLASS_COUNT 209U

/* The spans of one size class. */
struct fsi_shape {
    uint32_t block_bytes;
    uint16_t pages;
    uint16_t blocks;
};

enum fsi_segment_state {
    FSI_SEGMENT_OPEN = 1,
    FSI_SEGMENT_CLOSED = 2, /* every call returns -ESTALE */
};

/* The first 64 bytes, which keep their meaning in all releases. */
struct fsi_preamble {
    uint64_t magic;
    uint32_t layout;
    _Atomic uint32_t state;
    uint8_t boot_id[16]; /* identifies the boot whose clock the deadlines refer to */
    uint8_t reserved[32];
};

/* One process's mapping of a segment. It holds pointers, so it lies in private memory. */
struct fsi_segment {
    uint8_t *heap;             /* references resolve against this; unwritable if read-only */
    struct fsi_header *header; /* the start of the writable mapping */
    _Atomic uint64_t *pages;
    _Atomic fsi_ref *directory_cache;
    _Atomic fsi_ref *chains;
    _Atomic uint64_t *untidy;
    _Atomic uint64_t *watches;
    struct fsi_waiter *waiters;
    _Atomic uint64_t *vacancies;
    struct fsi_shard *shards;
    _Atomic uint64_t *bitmaps;
    struct fsi_attachment *attachments;
    struct fsi_robust_lock *robust_locks;
    struct fsi_slot *slots;
    struct fsi_ring *rings;
    uint32_t page_shift; /* a page has 2 to this power of bytes */
    uint32_t page_count;
    uint32_t shard_count;
    uint32_t slot_count;
    uint64_t max_bytes;
    size_t file_bytes;
    int64_t clock_shift_ns; /* the store's clock less this process's CLOCK_BOOTTIME */
    struct fsi_shape shapes[FSI_CLASS_COUNT]; /* a copy of the header's */
};

/* Gives a writable address for the few things in the heap that even a read-only client writes. */
FSI_INLINE uint8_t *fsi_writable_heap(const struct fsi_segment *segment)
{
    return (uint8_t *)segment->header;
}

/*
 * -EPROTO: a segment of another layout. -EBADMSG: not a segment, or cut short. -ENOMEM: the process
 * lacks the address space for the file.
 */
int fsi_segment_map(struct fsi_segment *segment, int fd, bool read_only);

void fsi_segment_unmap(struct fsi_segment *segment);

/*
 * Commits memory for a range of the writable mapping. If there is none, this returns false instead
 * of raising SIGBUS.
 */
bool fsi_segment_commit(void *start, size_t len);

/* The store's clock, in nanoseconds: CLOCK_BOOTTIME as it reads outside any time namespace. */
uint64_t fsi_segment_now(const struct fsi_segment *segment);

#endif
