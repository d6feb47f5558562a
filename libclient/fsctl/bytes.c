#include "libclient/fsctl/bytes.h"

#include "libclient/fsctl/outcome.h"

#include <stdio.h>
#include <stdlib.h>

bool bytes_have_any(struct bytes bytes, const char *set)
{
    while (bytes.len > 0 && !byte_in(bytes.data[0], set))
        bytes = bytes_after(bytes, 1);
    return bytes.len > 0;
}

bool bytes_have_only(struct bytes bytes, const char *set)
{
    while (bytes.len > 0 && byte_in(bytes.data[0], set))
        bytes = bytes_after(bytes, 1);
    return bytes.len == 0;
}

struct bytes bytes_trim(struct bytes bytes)
{
    while (bytes.len > 0 && byte_in(bytes.data[0], " \t"))
        bytes = bytes_after(bytes, 1);
    while (bytes.len > 0 && byte_in(bytes.data[bytes.len - 1], " \t"))
        bytes.len--;
    return bytes;
}

void *memory_resize(void *memory, size_t count, size_t size)
{
    void *const resized = reallocarray(memory, count ? count : 1, size);

    if (!resized) {
        (void)fputs("fsctl: out of memory\n", stderr);
        exit(OUTCOME_ERROR);
    }
    return resized;
}

char *buffer_reserve(struct buffer *buffer, size_t extra)
{
    if (!buffer->data || extra > buffer->capacity - buffer->len) {
        buffer->capacity = 2 * buffer->len + extra + 64;
        buffer->data = memory_resize(buffer->data, buffer->capacity, 1);
    }
    return buffer->data + buffer->len;
}

void buffer_append(struct buffer *buffer, struct bytes bytes)
{
    memcpy(buffer_reserve(buffer, bytes.len), bytes.data, bytes.len);
    buffer->len += bytes.len;
}

void buffer_assign(struct buffer *buffer, struct bytes bytes)
{
    buffer->len = 0;
    buffer_append(buffer, bytes);
}
