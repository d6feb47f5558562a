/* Numbered keys and values, whose bytes can be checked from the number alone. */
#ifndef FSD_TESTS_CRASH_SAMPLE_H
#define FSD_TESTS_CRASH_SAMPLE_H

#include <stddef.h>
#include <stdint.h>

enum {
    SAMPLE_KEY_MAX = 16,
    SAMPLE_VALUE_MAX = 150000
};

/* Keys sort as their numbers do. Each four share their first eight bytes, the foreseen key. */
size_t sample_key(uint32_t number, uint8_t key[SAMPLE_KEY_MAX]);
/* Returns -1 for a key that sample_key() did not make. */
int64_t sample_key_number(const void *key, size_t len);

/*
 * A number of 0 or more stands for a counter with that value, and a negative one for a blob. These
 * two numbers stand for no value.
 */
#define SAMPLE_ABSENT INT64_MIN
#define SAMPLE_GARBAGE (INT64_MIN + 1)

enum sample_size {
    SAMPLE_TINY,   /* 8 bytes */
    SAMPLE_SMALL,  /* fits in a node */
    SAMPLE_MEDIUM, /* takes a block of its own */
    SAMPLE_LARGE,  /* takes several pages */
    SAMPLE_SIZES
};

#define SAMPLE_BLOB(serial, size) (-1 - (int64_t)((serial)*SAMPLE_SIZES + (size)))

/* Mostly short, now and then medium, and seldom large. */
enum sample_size sample_size_mix(uint64_t random);

size_t sample_value(int64_t number, uint8_t value[SAMPLE_VALUE_MAX]);
/* Returns a value's number, or SAMPLE_GARBAGE if it is torn, poisoned or cut short. */
int64_t sample_value_number(const void *value, size_t len);

#endif
