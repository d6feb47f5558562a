#include "shm/data/counter.h"

#include <errno.h>
#include <stdbool.h>

int fsi_counter_parse(const uint8_t *text, size_t len, int64_t *number)
{
    const bool negative = len > 0 && text[0] == '-';
    bool overflow = false;
    int64_t sum = 0;

    if (len == (size_t)negative)
        return -EDOM;
    for (size_t i = negative; i < len; i++) {
        const int64_t digit = (int64_t)text[i] - '0';

        if (digit < 0 || digit > 9)
            return -EDOM;
        overflow |= __builtin_mul_overflow(sum, 10, &sum);
        overflow |= __builtin_add_overflow(sum, negative ? -digit : digit, &sum);
    }
    *number = sum;
    return overflow ? -EOVERFLOW : 0;
}

const uint8_t *fsi_counter_format(int64_t number, uint8_t buffer[FSI_COUNTER_MAX], size_t *len)
{
    uint64_t rest = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    size_t start = FSI_COUNTER_MAX;

    do {
        buffer[--start] = (uint8_t)('0' + rest % 10);
        rest /= 10;
    } while (rest);
    if (number < 0)
        buffer[--start] = '-';
    *len = FSI_COUNTER_MAX - start;
    return buffer + start;
}
