/* Reading a branch of the wide index into a list that is easy to edit, and writing a new one. */
#ifndef FSD_INDEX_WIDE_BRANCH_H
#define FSD_INDEX_WIDE_BRANCH_H

#include "shm/index/wide/wide.h"

/*
 * A separator: `head` alone if `len` is 0, standing for its bytes without the zeros at the end.
 * Otherwise `len` bytes, of which the first `shared_len` are at `shared` and the others at `rest`,
 * in a branch or a node that is not freed before the round ends.
 */
struct fsd_separator {
    uint64_t head;
    const uint8_t *shared;
    const uint8_t *rest;
    uint16_t shared_len;
    uint16_t len;
};

/* Has room for two branches. Child i starts at separator i; separator 0 is only carried along. */
struct fsd_branch_list {
    uint32_t count;
    fsi_ref children[2 * FSI_BRANCH_CHILDREN];
    struct fsd_separator separators[2 * FSI_BRANCH_CHILDREN];
};

/* A short separator that is above one key and not above the next. */
struct fsd_separator fsd_separator_between(const struct fsi_key *below,
                                           const struct fsi_key *above);

struct fsd_separator fsd_branch_separator(const struct fsi_branch *branch, uint32_t position);

/* Writes out a separator's bytes. */
void fsd_separator_spell(const struct fsd_separator *separator, struct fsi_bound *bound);

/* Appends a branch's children; the first of them starts at `low`. */
void fsd_branch_read(const struct fsi_branch *branch, const struct fsd_separator *low,
                     struct fsd_branch_list *list);

/* Whether fsd_branch_extend() can take this separator. */
bool fsd_branch_can_extend(const struct fsi_branch *branch, const struct fsd_separator *separator);

/*
 * Adds a last child in place, which spares ascending keys a copy of the branch for each leaf.
 * Between the stores a search finds the old last child or the new one.
 */
void fsd_branch_extend(struct fsi_branch *branch, const struct fsd_separator *separator,
                       fsi_ref child);

/* Undoes an extension that the previous daemon's death left unfinished. */
void fsd_branch_recover(struct fsi_branch *branch);

/* The size of the block for `count` children of the list from `first` on. */
size_t fsd_branch_bytes(const struct fsd_branch_list *list, uint32_t first, uint32_t count);

void fsd_branch_write(struct fsi_branch *branch, const struct fsd_branch_list *list, uint32_t first,
                      uint32_t count);

#endif
