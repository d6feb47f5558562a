#include "daemon/layouts/old_segment.h"

#include "daemon/base/clock.h"
#include "daemon/base/files.h"
#include "daemon/bulk/dump.h"
#include "daemon/layouts/layout.h"
#include "daemon/memory/closing.h"
#include "shm/base/kernel.h"
#include "shm/memory/attachment.h"

#include <sys/mman.h>
#include <sys/stat.h>

static const struct fsd_layout *const earlier_layouts[FSI_LAYOUT_VERSION] = {
    [1] = &fsd_layout1, [2] = &fsd_layout2};

bool fsd_layout_is_known(uint32_t layout)
{
    return layout >= 1 && layout <= FSI_LAYOUT_VERSION;
}

static int map_current(struct fsd_old_segment *old, int fd)
{
    struct fsi_segment *const segment = &old->current;
    const int status = fsi_segment_map(segment, fd, false);

    if (status < 0)
        return status;
    segment->clock_shift_ns = fsd_clock_shift_ns();
    old->header = segment->header;
    old->file_bytes = segment->file_bytes;
    old->max_bytes = segment->max_bytes;
    old->client_slots = fsi_attachment_count(segment);
    old->attachments = segment->attachments;
    old->robust_locks = segment->robust_locks;
    old->slots = (uint8_t *)&segment->slots[FSI_DAEMON_SLOTS];
    old->slot_bytes = sizeof *segment->slots;
    return 0;
}

static int map_earlier(struct fsd_old_segment *old, int fd)
{
    struct fsi_header header;
    struct stat file;

    if (pread(fd, &header, sizeof header, 0) != sizeof header || fstat(fd, &file) < 0 ||
        header.max_bytes < FSI_MIN_BYTES || header.max_bytes > FSI_MAX_BYTES ||
        header.client_slots > FSI_MAX_SLOTS)
        return -EBADMSG;
    const struct fsd_layout_geometry at =
        earlier_layouts[old->layout]->geometry(header.max_bytes, header.client_slots);
    if ((uint64_t)file.st_size < at.client_slots + header.client_slots * at.slot_bytes)
        return -EBADMSG;
    uint8_t *const base =
        mmap(NULL, (size_t)file.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED)
        return fsd_errno_status();
    madvise(base, (size_t)file.st_size, MADV_DONTDUMP);
    old->header = (void *)base;
    old->file_bytes = (size_t)file.st_size;
    old->max_bytes = header.max_bytes;
    old->client_slots = header.client_slots;
    old->attachments = (void *)(base + at.attachments);
    old->robust_locks = at.robust_locks ? (void *)(base + at.robust_locks) : NULL;
    old->slots = base + at.client_slots;
    old->slot_bytes = at.slot_bytes;
    return 0;
}

int fsd_old_segment_open(struct fsd_old_segment *old, int fd, uint32_t layout)
{
    FSI_ASSERT(fsd_layout_is_known(layout));
    *old = (struct fsd_old_segment){.layout = layout, .fd = fcntl(fd, F_DUPFD_CLOEXEC, 0)};
    if (old->fd < 0)
        return fsd_errno_status();
    const int status = layout < FSI_LAYOUT_VERSION ? map_earlier(old, fd) : map_current(old, fd);
    if (status < 0)
        close(old->fd);
    return status;
}

void fsd_old_segment_release(struct fsd_old_segment *old)
{
    if (!old->header)
        return;
    munmap(old->header, old->file_bytes);
    close(old->fd);
    old->header = NULL;
}

static int read_rows(void *arg, const struct fsd_sink *sink, struct fsd_error *error)
{
    const struct fsd_old_segment *const old = arg;

    if (old->layout < FSI_LAYOUT_VERSION)
        return earlier_layouts[old->layout]->read((const uint8_t *)old->header, old->max_bytes,
                                                  sink, error);
    return fsd_dump_run(fsd_dump_begin(&old->current), NULL, sink);
}

struct fsd_source fsd_old_segment_source(struct fsd_old_segment *old, const char *name)
{
    return (struct fsd_source){read_rows, old, name};
}

/* This does not wake the waiters of an earlier layout, but they check again four times a second. */
void fsd_old_segment_close(const struct fsd_old_segment *old)
{
    if (old->layout < FSI_LAYOUT_VERSION)
        fsd_segment_set_state(old->header, FSI_SEGMENT_CLOSED);
    else
        fsd_segment_change_state(&old->current, FSI_SEGMENT_CLOSED);
}

/* This advances the epoch just as a grace period does, so it does not disturb clients. */
uint64_t fsd_old_segment_mark(const struct fsd_old_segment *old)
{
    return atomic_fetch_add(&old->header->epoch, FSI_EPOCH_STEP) + FSI_EPOCH_STEP;
}

bool fsd_old_segment_client(const struct fsd_old_segment *old, uint32_t attachment,
                            struct fsd_client_status *client)
{
    if (attachment >= old->client_slots ||
        fsi_life_state(atomic_load(&old->attachments[attachment].life)) != FSI_LIFE_LIVE ||
        fsi_attachment_is_deserted(old->fd, old->robust_locks, attachment))
        return false;
    *client = fsd_client_describe(&old->attachments[attachment]);
    return true;
}

bool fsd_old_segment_is_busy(const struct fsd_old_segment *old, uint64_t mark, bool writes_only,
                             struct fsd_client_status *client)
{
    for (uint32_t index = 0; index < old->client_slots; index++) {
        const struct fsi_slot *const slot = (const void *)(old->slots + index * old->slot_bytes);
        const uint64_t section = atomic_load(&slot->section);
        /* In layout 1 a view lies inside a section. */
        const uint64_t view =
            writes_only || old->layout == 1 ? 0 : atomic_load(&slot->view_section);
        const bool is_in_call =
            section != 0 && section < mark && (!writes_only || (section & FSI_SECTION_WRITES));

        if ((is_in_call || (view != 0 && view < mark)) &&
            fsd_old_segment_client(old, atomic_load(&slot->owner) - 1, client))
            return true;
    }
    return false;
}

/* The tables lie between the heap and the rest, and end with the slots. */
static size_t tables_at(const struct fsd_old_segment *old)
{
    return fsi_round_up(old->max_bytes, FSI_HUGE_BYTES);
}

static size_t rest_at(const struct fsd_old_segment *old)
{
    const size_t slots_at = (size_t)(old->slots - (const uint8_t *)old->header);

    return fsi_round_up(slots_at + old->client_slots * old->slot_bytes, FSI_SYSTEM_PAGE);
}

uint64_t fsd_old_segment_spare_bytes(const struct fsd_old_segment *old)
{
    const uint64_t occupied = fsd_file_occupied(old->fd);

    return occupied - fsi_min(occupied, FSI_SYSTEM_PAGE + rest_at(old) - tables_at(old));
}

void fsd_old_segment_free_memory(const struct fsd_old_segment *old)
{
    const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;

    _Static_assert(sizeof(struct fsi_header) <= FSI_SYSTEM_PAGE, "the header stays");
    fallocate(old->fd, mode, FSI_SYSTEM_PAGE, (off_t)(tables_at(old) - FSI_SYSTEM_PAGE));
    if (rest_at(old) < old->file_bytes)
        fallocate(old->fd, mode, (off_t)rest_at(old), (off_t)(old->file_bytes - rest_at(old)));
}
