#include "daemon/mirror/change.h"

#include "daemon/base/array.h"
#include "shm/base/ref.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

int fsm_key_compare(struct fsm_key a, struct fsm_key b)
{
    const size_t shared = fsi_min(a.len, b.len);
    const int order = shared ? memcmp(a.bytes, b.bytes, shared) : 0;
    return order ? order : (a.len > b.len) - (a.len < b.len);
}

struct fsm_key fsm_key_copy(struct fsm_key key)
{
    return (struct fsm_key){memcpy(fsd_zeroed(key.len + 1, 1), key.bytes, key.len), key.len};
}

void fsm_key_free(struct fsm_key key)
{
    free((void *)(uintptr_t)key.bytes);
}

struct fsm_key_text fsm_key_show(struct fsm_key key)
{
    struct fsm_key_text shown = {""};
    size_t len = 0;

    for (size_t i = 0; i < key.len && len < sizeof shown.text; i++) {
        const uint8_t byte = (uint8_t)key.bytes[i];
        const bool is_plain = byte >= ' ' && byte <= '~' && byte != '\\';
        len += (size_t)snprintf(shown.text + len, sizeof shown.text - len,
                                is_plain ? "%c" : "\\x%02x", byte);
    }
    return shown;
}
