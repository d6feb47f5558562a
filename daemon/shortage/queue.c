#include "daemon/shortage/queue.h"

#include "daemon/memory/reclaim.h"
#include "shm/base/clock.h"
#include "shm/memory/shortage.h"

static struct fsi_shortage *shortage_of(const struct fsd_memory_queue *queue)
{
    return &queue->thread.segment->header->shortage;
}

/* An earlier daemon may have left writers waiting, and the admission lowered. */
void fsd_memory_queue_init(struct fsd_memory_queue *queue, struct fsd_reclaim *reclaim)
{
    *queue = (struct fsd_memory_queue){.reclaim = reclaim};
    fsi_thread_init(&queue->thread, reclaim->segment, FSI_SLOT_ADAPTER);
    queue->thread.page_limit = fsi_client_pages(reclaim->segment);
    queue->asked = atomic_load(&shortage_of(queue)->asked) - 1;
    fsd_memory_queue_admit(queue, FSI_ADMIT_ALL);
    fsd_refusal_end(reclaim->segment->header);
}

void fsd_memory_queue_release(struct fsd_memory_queue *queue)
{
    free(queue->requests.items);
}

bool fsd_memory_queue_has_news(const struct fsd_memory_queue *queue)
{
    return atomic_load(&shortage_of(queue)->asked) != queue->asked;
}

static int by_arrival(const void *a, const void *b)
{
    const struct fsd_memory_request *const left = a;
    const struct fsd_memory_request *const right = b;

    return (int32_t)(left->ticket != right->ticket ? left->ticket - right->ticket
                                                   : left->slot - right->slot);
}

void fsd_memory_queue_poll(struct fsd_memory_queue *queue)
{
    const struct fsi_segment *const segment = queue->thread.segment;

    if (!fsd_memory_queue_has_news(queue))
        return;
    queue->asked = atomic_load(&shortage_of(queue)->asked);
    queue->requests.count = 0;
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        const struct fsi_slot *const slot = &segment->slots[index];
        const uint32_t request = atomic_load(&slot->request);

        if (fsi_request_is_waiting(request))
            FSD_PUSH(queue->requests) =
                (struct fsd_memory_request){index, atomic_load(&slot->ticket), request - 1};
    }
    if (queue->requests.count)
        qsort(queue->requests.items, queue->requests.count, sizeof *queue->requests.items,
              by_arrival);
}

static struct fsi_slot *slot_of(const struct fsd_memory_queue *queue,
                                struct fsd_memory_request request)
{
    return &queue->thread.segment->slots[request.slot];
}

/* False: its writer has given up or died. */
static bool is_waiting(const struct fsd_memory_queue *queue, struct fsd_memory_request request)
{
    return atomic_load(&slot_of(queue, request)->request) == 1 + request.size_class &&
           atomic_load(&slot_of(queue, request)->ticket) == request.ticket;
}

/* False: the writer has just given up. */
static bool answer(const struct fsd_memory_queue *queue, struct fsd_memory_request request,
                   uint32_t reply)
{
    _Atomic uint32_t *const word = &slot_of(queue, request)->request;

    if (!atomic_compare_exchange_strong(word, &(uint32_t){1 + request.size_class}, reply))
        return false;
    fsi_futex_wake(word);
    return true;
}

static void grant(struct fsd_memory_queue *queue, struct fsd_memory_request request, fsi_ref block)
{
    const struct fsi_header *const header = queue->thread.segment->header;

    atomic_store(&slot_of(queue, request)->kept_epoch, atomic_load(&header->epoch));
    if (!answer(queue, request, block.units))
        fsd_retire(queue->reclaim, block);
}

bool fsd_memory_queue_serve(struct fsd_memory_queue *queue, enum fsi_admission admission)
{
    const struct fsi_segment *const segment = queue->thread.segment;
    const uint32_t pages_taken = atomic_load(&segment->header->pages_taken);
    size_t left = 0;

    for (size_t i = 0; i < queue->requests.count; i++) {
        const struct fsd_memory_request request = queue->requests.items[i];
        fsi_ref block = FSI_NULL;

        if (!is_waiting(queue, request))
            continue;
        if (!left || admission == FSI_ADMIT_ALL)
            block = fsi_heap_alloc(&queue->thread, request.size_class, FSI_HAZARD_DRAFT_NODE);
        else if (admission == FSI_ADMIT_NO_NEW_SPAN)
            block = fsi_heap_take(&queue->thread, request.size_class, FSI_HAZARD_DRAFT_NODE);
        if (fsi_is_null(block))
            queue->requests.items[left++] = request;
        else
            grant(queue, request, block);
    }
    queue->requests.count = left;
    return atomic_load(&segment->header->pages_taken) != pages_taken;
}

void fsd_memory_queue_refuse(struct fsd_memory_queue *queue, uint32_t pages, uint32_t asked)
{
    size_t left = 0;

    for (size_t i = 0; i < queue->requests.count; i++) {
        const struct fsd_memory_request request = queue->requests.items[i];

        if (queue->thread.segment->shapes[request.size_class].pages < pages ||
            (i > 0 && (int32_t)(asked - request.ticket) <= 0))
            queue->requests.items[left++] = request;
        else if (is_waiting(queue, request))
            answer(queue, request, FSI_REQUEST_REFUSED);
    }
    queue->requests.count = left;
}

void fsd_memory_queue_admit(const struct fsd_memory_queue *queue, enum fsi_admission admission)
{
    if (atomic_load(&shortage_of(queue)->admission) != admission)
        atomic_store(&shortage_of(queue)->admission, admission);
}

void fsd_refusal_suspend(struct fsi_header *header)
{
    atomic_store(&header->refusal_until, FSD_REFUSAL_LAPSED);
    atomic_store(&header->shortage.coming_bytes, 0);
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        if (atomic_load(&header->shortage.is_coming[size_class]))
            atomic_store(&header->shortage.is_coming[size_class], false);
    }
}

void fsd_refusal_publish(struct fsi_header *header, uint32_t pages, uint64_t until)
{
    FSI_ASSERT(pages > 0);
    atomic_store(&header->shortage.refused_pages, pages);
    atomic_store(&header->refusal_until, until);
}

void fsd_refusal_end(struct fsi_header *header)
{
    if (atomic_load(&header->refusal_until))
        atomic_store(&header->refusal_until, 0);
}
