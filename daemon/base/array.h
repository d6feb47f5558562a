/* Growing arrays for the daemon's private lists. */
#ifndef FSD_BASE_ARRAY_H
#define FSD_BASE_ARRAY_H

#include <stdlib.h>

#define FSD_ARRAY(type)  \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

/* Adds an item at the end, and is that item. */
#define FSD_PUSH(array)                                                                          \
    (*((array).count == (array).capacity                                                         \
           ? (void)((array).items =                                                              \
                        fsd_array_grow((array).items, &(array).capacity, sizeof *(array).items)) \
           : (void)0,                                                                            \
       &(array).items[(array).count++]))

/* Empties the array and frees its memory. */
#define FSD_CLEAR(array) \
    (free((array).items), (array).items = NULL, (array).count = (array).capacity = 0)

/*
 * Without memory, these end the daemon. That is safe at any point, as a kill is, and the next
 * daemon collects what this one had in hand.
 */
void *fsd_array_grow(void *items, size_t *capacity, size_t item_bytes);
void *fsd_zeroed(size_t count, size_t item_bytes);

#endif
