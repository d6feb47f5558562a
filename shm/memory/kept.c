#include "shm/memory/kept.h"

#include "shm/memory/change.h"
#include "shm/memory/hazard.h"
#include "shm/memory/page.h"

/* A tower's height is drawn anew for each try, so a block may be so many classes too large. */
#define SPARE_CLASSES 32U

static uint32_t index_of(enum fsi_hazard draft)
{
    FSI_ASSERT(draft == FSI_HAZARD_DRAFT_NODE || draft == FSI_HAZARD_DRAFT_BLOB);
    return draft == FSI_HAZARD_DRAFT_BLOB;
}

static void forget(struct fsi_thread *thread, uint32_t index)
{
    atomic_store(&thread->slot->kept[index], FSI_NULL);
    thread->kept &= ~(1U << index);
    thread->kept_in_use &= ~(1U << index);
}

/*
 * The change record is posted first, so that the daemon always finds the block in the ring or the
 * slot.
 */
static void discard(struct fsi_thread *thread, uint32_t index)
{
    fsi_change_post(thread, (struct fsi_change){.map_and_kind = FSI_CHANGE_DISCARDED,
                                                .blob = atomic_load(&thread->slot->kept[index])});
    forget(thread, index);
}

void fsi_kept_add(struct fsi_thread *thread, enum fsi_hazard draft, fsi_ref block)
{
    const uint32_t index = index_of(draft);

    FSI_ASSERT(!(thread->kept >> index & 1) ||
               fsi_same(atomic_load(&thread->slot->kept[index]), block));
    atomic_store(&thread->slot->kept_epoch, atomic_load(&thread->segment->header->epoch));
    atomic_store(&thread->slot->kept[index], block);
    thread->kept |= 1U << index;
    thread->kept_in_use &= ~(1U << index);
}

fsi_ref fsi_kept_use(struct fsi_thread *thread, enum fsi_hazard draft, uint32_t size_class)
{
    const uint32_t index = index_of(draft);
    const fsi_ref block = atomic_load(&thread->slot->kept[index]);

    if (!((thread->kept & ~thread->kept_in_use) >> index & 1))
        return FSI_NULL;
    if (fsi_block_class(thread->segment, block) - size_class > SPARE_CLASSES) {
        discard(thread, index);
        return FSI_NULL;
    }
    if (!fsi_protect(thread->slot, draft, block))
        return FSI_NULL;
    thread->kept_in_use |= 1U << index;
    return block;
}

/* If the reference points into a kept block, marks that block as unused again and returns true. */
static bool put_back(struct fsi_thread *thread, fsi_ref ref)
{
    const struct fsi_segment *const segment = thread->segment;

    for (uint32_t index = 0; index < FSI_KEPT_COUNT; index++) {
        const fsi_ref block = atomic_load(&thread->slot->kept[index]);

        if ((thread->kept_in_use >> index & 1) &&
            fsi_ref_offset(ref) - fsi_ref_offset(block) <
                segment->shapes[fsi_block_class(segment, block)].block_bytes) {
            thread->kept_in_use &= ~(1U << index);
            return true;
        }
    }
    return false;
}

void fsi_draft_discard(struct fsi_thread *thread, fsi_ref block)
{
    if (!fsi_is_null(block) && !(thread->kept && put_back(thread, block)))
        fsi_change_post(thread,
                        (struct fsi_change){.map_and_kind = FSI_CHANGE_DISCARDED, .blob = block});
}

void fsi_kept_forget_published(struct fsi_thread *thread)
{
    for (uint32_t index = 0; index < FSI_KEPT_COUNT; index++) {
        if (thread->kept_in_use >> index & 1)
            forget(thread, index);
    }
}

void fsi_kept_discard_all(struct fsi_thread *thread)
{
    struct fsi_header *const header = thread->segment->header;

    for (uint32_t index = 0; index < FSI_KEPT_COUNT; index++) {
        if (!(thread->kept >> index & 1))
            continue;
        fsi_section_enter(header, thread->slot, FSI_SECTION_WRITES | FSI_SECTION_EJECTABLE);
        /* The rings of a closed store may have lost their memory. */
        if (fsi_segment_is_open(thread->segment)) {
            discard(thread, index);
        } else {
            forget(thread, index);
            atomic_store(&header->changes_lost, 1);
        }
        fsi_section_leave(thread->slot);
    }
}
