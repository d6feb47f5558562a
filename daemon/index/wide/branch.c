#include "daemon/index/wide/branch.h"

#include "daemon/index/wide/leaf.h"

static size_t length_of(const struct fsd_separator *separator)
{
    if (separator->len || !separator->head)
        return separator->len;
    return 8 - (size_t)__builtin_ctzll(separator->head) / 8;
}

/* Copies the separator's bytes from `from` on. */
static void copy_from(const struct fsd_separator *separator, size_t from, uint8_t *to)
{
    if (!separator->len) {
        for (size_t i = from; i < length_of(separator); i++)
            *to++ = (uint8_t)(separator->head >> (56 - 8 * i));
        return;
    }
    if (from < separator->shared_len) {
        memcpy(to, separator->shared + from, separator->shared_len - from);
        to += separator->shared_len - from;
        from = separator->shared_len;
    }
    memcpy(to, separator->rest + (from - separator->shared_len), separator->len - from);
}

void fsd_separator_spell(const struct fsd_separator *separator, struct fsi_bound *bound)
{
    copy_from(separator, 0, bound->bytes);
    bound->len = length_of(separator);
}

struct fsd_separator fsd_separator_between(const struct fsi_key *below, const struct fsi_key *above)
{
    if (below->head != above->head)
        return (struct fsd_separator){.head = above->head};
    const size_t len = fsd_shared_len(below->bytes, below->len, above->bytes, above->len) + 1;
    return (struct fsd_separator){.rest = above->bytes, .len = (uint16_t)len};
}

struct fsd_separator fsd_branch_separator(const struct fsi_branch *branch, uint32_t position)
{
    if (!branch->has_text)
        return (struct fsd_separator){.head = fsi_wide_head_to_plain(branch->heads[position])};

    size_t rest_len;
    const uint8_t *const rest = fsi_branch_rest(branch, position, &rest_len);
    return (struct fsd_separator){.shared = branch->text,
                                  .rest = rest,
                                  .shared_len = branch->skip,
                                  .len = (uint16_t)(branch->skip + rest_len)};
}

void fsd_branch_read(const struct fsi_branch *branch, const struct fsd_separator *low,
                     struct fsd_branch_list *list)
{
    for (uint32_t position = 0; position < branch->count; position++, list->count++) {
        list->children[list->count] = fsi_branch_child(branch, position);
        list->separators[list->count] = position ? fsd_branch_separator(branch, position) : *low;
    }
}

static bool needs_text(const struct fsd_separator *separators, uint32_t count)
{
    uint32_t any = 0;

    for (uint32_t position = 1; position < count; position++)
        any |= separators[position].len;
    return any;
}

/* Finds the separators' common prefix, which is that of the first and the last. */
static void find_shared(const struct fsd_separator *separators, uint32_t count,
                        struct fsi_bound *shared)
{
    struct fsi_bound last;

    fsd_separator_spell(&separators[1], shared);
    fsd_separator_spell(&separators[count - 1], &last);
    shared->len = fsd_shared_len(shared->bytes, shared->len, last.bytes, last.len);
}

size_t fsd_branch_bytes(const struct fsd_branch_list *list, uint32_t first, uint32_t count)
{
    const struct fsd_separator *const separators = list->separators + first;
    struct fsi_bound shared;

    if (!needs_text(separators, count))
        return sizeof(struct fsi_branch);
    find_shared(separators, count, &shared);
    size_t bytes =
        sizeof(struct fsi_branch) + fsi_round_up(shared.len, 8) + count * sizeof(uint16_t);
    for (uint32_t position = 1; position < count; position++)
        bytes += length_of(&separators[position]) - shared.len;

    /*
     * Rounds up to two sizes for each doubling. Each size needs its own span, and these keep a
     * branch aligned.
     */
    const size_t step = ((size_t)1 << (63 - __builtin_clzll(bytes - 1))) / 2;
    return fsi_round_up(bytes, step);
}

static void write_text(struct fsi_branch *branch, const struct fsd_separator *separators,
                       uint32_t count)
{
    struct fsi_bound shared;

    find_shared(separators, count, &shared);
    const size_t padded = fsi_round_up(shared.len, 8);
    uint16_t *const ends = (void *)(branch->text + padded);
    uint8_t *const rests = (uint8_t *)(ends + count);

    branch->skip = (uint16_t)shared.len;
    memset(branch->text, 0, padded);
    memcpy(branch->text, shared.bytes, shared.len);
    ends[0] = 0;
    for (uint32_t position = 1; position < count; position++) {
        const size_t len = length_of(&separators[position]) - shared.len;
        uint8_t *const rest = rests + ends[position - 1];

        copy_from(&separators[position], shared.len, rest);
        ends[position] = (uint16_t)(ends[position - 1] + len);
        branch->heads[position] = fsi_wide_head_of(fsi_head_of(rest, len));
    }
}

void fsd_branch_write(struct fsi_branch *branch, const struct fsd_branch_list *list, uint32_t first,
                      uint32_t count)
{
    const struct fsd_separator *const separators = list->separators + first;

    FSI_ASSERT(count >= 1 && count <= FSI_BRANCH_CHILDREN);
    for (uint32_t position = 0; position < FSI_BRANCH_CHILDREN; position++) {
        atomic_init(&branch->children[position],
                    position < count ? list->children[first + position] : FSI_NULL);
        branch->heads[position] =
            position < count ? fsi_wide_head_of(separators[position].head) : FSI_WIDE_UNUSED;
    }
    branch->count = (uint16_t)count;
    branch->skip = 0;
    branch->has_text = needs_text(separators, count);
    if (branch->has_text)
        write_text(branch, separators, count);
}

bool fsd_branch_can_extend(const struct fsi_branch *branch, const struct fsd_separator *separator)
{
    return !branch->has_text && !separator->len && branch->count < FSI_BRANCH_CHILDREN;
}

void fsd_branch_extend(struct fsi_branch *branch, const struct fsd_separator *separator,
                       fsi_ref child)
{
    FSI_ASSERT(fsi_in_daemon());
    FSI_ASSERT(fsd_branch_can_extend(branch, separator));
    atomic_store(&branch->children[branch->count], child);
    branch->heads[branch->count] = fsi_wide_head_of(separator->head);
    atomic_thread_fence(memory_order_release);
    branch->count++;
}

void fsd_branch_recover(struct fsi_branch *branch)
{
    if (branch->count < FSI_BRANCH_CHILDREN)
        branch->heads[branch->count] = FSI_WIDE_UNUSED;
}
