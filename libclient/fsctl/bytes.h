/* A view of bytes, and a buffer that grows. Running out of memory ends the program. */
#ifndef FSD_LIBCLIENT_FSCTL_BYTES_H
#define FSD_LIBCLIENT_FSCTL_BYTES_H

#include "shm/base/count_of.h"

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define DIGITS "0123456789"

/* data is never NULL. */
struct bytes {
    const char *data;
    size_t len;
};

/* Zeroed, it is empty. The owner frees data. */
struct buffer {
    char *data;
    size_t len;
    size_t capacity;
};

static inline struct bytes bytes_of(const char *text)
{
    return (struct bytes){text, strlen(text)};
}

static inline struct bytes bytes_after(struct bytes bytes, size_t count)
{
    return (struct bytes){bytes.data + count, bytes.len - count};
}

static inline bool bytes_equal(struct bytes a, struct bytes b)
{
    return a.len == b.len && memcmp(a.data, b.data, a.len) == 0;
}

static inline bool bytes_start_with(struct bytes bytes, const char *prefix)
{
    const size_t len = strlen(prefix);

    return bytes.len >= len && memcmp(bytes.data, prefix, len) == 0;
}

/* Whether byte is one of the characters of set. NUL never is. */
static inline bool byte_in(char byte, const char *set)
{
    for (; *set; set++)
        if (*set == byte)
            return true;
    return false;
}

static inline struct bytes buffer_bytes(const struct buffer *buffer)
{
    return (struct bytes){buffer->data ? buffer->data : "", buffer->len};
}

/* Whether any byte is one of the characters of set, and whether all are. */
bool bytes_have_any(struct bytes bytes, const char *set);
bool bytes_have_only(struct bytes bytes, const char *set);

/* Without the spaces and tabs at either end. */
struct bytes bytes_trim(struct bytes bytes);

/* reallocarray() that never returns NULL. */
void *memory_resize(void *memory, size_t count, size_t size);

/* Makes room for extra more bytes, and returns where they go. */
char *buffer_reserve(struct buffer *buffer, size_t extra);
void buffer_append(struct buffer *buffer, struct bytes bytes);
void buffer_assign(struct buffer *buffer, struct bytes bytes);

#endif
