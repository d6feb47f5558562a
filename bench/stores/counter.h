/* Counters as fsd and Redis keep them: decimal text. Those of a run start at 0 and only rise. */
#ifndef FSD_BENCH_STORES_COUNTER_H
#define FSD_BENCH_STORES_COUNTER_H

#include <stddef.h>
#include <stdint.h>

#define BENCH_COUNTER_START "0"
#define BENCH_COUNTER_DIGITS 18U

/* Negative if the value is no such counter. */
static inline int64_t bench_counter_read(const void *value, size_t length)
{
    const char *const text = value;
    int64_t count = 0;

    if (length == 0 || length > BENCH_COUNTER_DIGITS)
        return -1;
    for (size_t i = 0; i < length; i++) {
        if (text[i] < '0' || text[i] > '9')
            return -1;
        count = 10 * count + (text[i] - '0');
    }
    return count;
}

/* Writes the digits so that they end just before `end`, and returns where they start. */
static inline char *bench_counter_write(char *end, int64_t count)
{
    do {
        *--end = (char)('0' + count % 10);
        count /= 10;
    } while (count > 0);
    return end;
}

#endif
