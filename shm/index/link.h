/*
 * An index link in the paper's three forms, and the one decision that a search makes with it.
 * `form` is a constant wherever speed matters, so each form compiles to its own loop.
 */
#ifndef FSD_SHM_INDEX_LINK_H
#define FSD_SHM_INDEX_LINK_H

#include "shm/data/node.h"

/* The link at the end of a level. A key of all 0xff has this head too, and so ties with it. */
#define FSI_LINK_END ((struct fsi_pair){0, UINT64_MAX})

/* A link is a struct fsi_pair, except that in the off form only its first word exists. */
struct fsi_link;

FSI_INLINE size_t fsi_link_bytes(enum fsi_form form)
{
    return form == FSI_FORM_OFF ? sizeof(uint64_t) : sizeof(struct fsi_pair);
}

FSI_INLINE _Atomic uint64_t *fsi_link_words(struct fsi_link *link)
{
    return (_Atomic uint64_t *)(void *)link;
}

/* In the validate form the halves are read apart, and may belong to different successors. */
FSI_INLINE struct fsi_pair fsi_link_load(struct fsi_link *link, enum fsi_form form)
{
    if (form == FSI_FORM_SIMD)
        return fsi_pair_load((const void *)link);
    const uint64_t next = atomic_load(&fsi_link_words(link)[0]);
    return (struct fsi_pair){next,
                             form == FSI_FORM_OFF ? 0 : atomic_load(&fsi_link_words(link)[1])};
}

FSI_INLINE bool fsi_link_cas(struct fsi_link *link, struct fsi_pair expected,
                             struct fsi_pair desired, enum fsi_form form)
{
    if (form == FSI_FORM_OFF)
        return atomic_compare_exchange_strong(fsi_link_words(link), &expected.next, desired.next);
    return fsi_pair_cas((void *)link, expected, desired);
}

/* Initializes a link that no other thread can see yet. */
FSI_INLINE void fsi_link_init(struct fsi_link *link, struct fsi_pair value, enum fsi_form form)
{
    memcpy(link, &value, fsi_link_bytes(form));
}

enum fsi_foresight {
    FSI_DESCEND,
    FSI_ADVANCE,
    FSI_ASK_THE_NODE, /* advance only if the successor's real key is below the one sought */
};

FSI_INLINE enum fsi_foresight fsi_link_foresee(struct fsi_pair link, const struct fsi_key *key,
                                               enum fsi_form form)
{
    /* A torn link can cause a Premature Descent here. That only costs steps on a lower level. */
    if (form != FSI_FORM_OFF && link.next_key > key->head)
        return FSI_DESCEND;
    if (form == FSI_FORM_SIMD && link.next_key < key->head)
        return FSI_ADVANCE;
    if (FSI_FAULT(RECKLESS_ADVANCE) && form == FSI_FORM_VALIDATE && link.next_key < key->head)
        return FSI_ADVANCE;
    /* Optimistic Validation: reading the real key prevents a Reckless Advance, and breaks a tie. */
    return fsi_is_null(fsi_ref_in(link.next)) ? FSI_DESCEND : FSI_ASK_THE_NODE;
}

/* Calls function(arguments..., form) with the form as a constant. */
#define FSI_WITH_FORM(form, function, ...)                                    \
    ((form) == FSI_FORM_SIMD       ? function(__VA_ARGS__, FSI_FORM_SIMD)     \
     : (form) == FSI_FORM_VALIDATE ? function(__VA_ARGS__, FSI_FORM_VALIDATE) \
                                   : function(__VA_ARGS__, FSI_FORM_OFF))

/*
 * One of several descents that take turns, each prefetching what it needs next, so that their cache
 * misses overlap. The result is checked against the data layer, like any entry of an index.
 */
struct fsi_lane {
    struct fsi_key key;
    fsi_ref at;      /* in the index; when the descent is over, a data node or null */
    fsi_ref pending; /* the successor that is being fetched */
    uint32_t level;
    bool pending_node; /* nhs: its data node is being fetched too */
};

#endif
