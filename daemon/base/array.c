#include "daemon/base/array.h"

#include "daemon/base/log.h"

#include <stdlib.h>

static void *or_abort(void *memory)
{
    if (!memory) {
        fsd_log(LOG_CRIT, "out of memory; the store is intact and stays with its clients");
        abort(); /* so that systemd starts another daemon */
    }
    return memory;
}

void *fsd_array_grow(void *items, size_t *capacity, size_t item_bytes)
{
    *capacity = *capacity ? 2 * *capacity : 64;
    return or_abort(reallocarray(items, *capacity, item_bytes));
}

void *fsd_zeroed(size_t count, size_t item_bytes)
{
    return or_abort(calloc(count ? count : 1, item_bytes));
}
