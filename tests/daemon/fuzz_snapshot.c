/* libFuzzer target: the snapshot reader. */
#include "daemon/snapshot/format.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t len);

struct seen {
    bool has_map;
    size_t key_len;
    uint8_t key[FSI_KEY_MAX];
};

static int check_map(void *arg, const struct fsi_map_spec *spec)
{
    struct seen *seen = arg;
    assert(strlen(spec->name) >= 1 && strlen(spec->name) <= FSI_NAME_MAX);
    assert(spec->engine < FSI_ENGINE_COUNT && spec->form < FSI_FORM_COUNT);
    seen->has_map = true;
    seen->key_len = 0;
    return 0;
}

static int check_row(void *arg, const struct fsd_row *row)
{
    static uint8_t value[FSI_VALUE_MAX];
    struct seen *seen = arg;
    assert(seen->has_map);
    assert(row->key_len >= 1 && row->key_len <= FSI_KEY_MAX && row->value_len <= FSI_VALUE_MAX);
    size_t same = 0;
    while (same < seen->key_len && same < row->key_len && seen->key[same] == row->key[same])
        same++;
    assert(same < row->key_len && (same == seen->key_len || seen->key[same] < row->key[same]));
    memcpy(seen->key, row->key, row->key_len);
    seen->key_len = row->key_len;
    memcpy(value, row->value, row->value_len);
    /* Without this the compiler would remove the copy, and ASan's check of it. */
    __asm__ volatile("" : : "r"(value) : "memory");
    return 0;
}

static int check_progress(void *arg, uint64_t bytes)
{
    assert(bytes <= *(const size_t *)arg);
    return 0;
}

static void read_snapshot(uint8_t *bytes, size_t len)
{
    struct fsd_snapshot_header header;
    struct fsd_error error = {{0}};
    struct seen seen = {0};
    FILE *file = fmemopen(bytes, len, "r");
    int status = fsd_snapshot_read_header(file, &header, &error);
    if (status == 0)
        status =
            fsd_snapshot_read_body(file, &header, &(struct fsd_sink){check_map, check_row, &seen},
                                   &(struct fsd_progress){check_progress, &len}, &error);
    assert(status == 0 || ((status == -EBADMSG || status == -EPROTO) && error.text[0]));
    (void)fclose(file);
}

/* Makes the checksums right, since no mutation would otherwise get past them. */
static void reseal(uint8_t *bytes, size_t len)
{
    uint64_t checksum = 0;
    size_t start = 0;
    uint32_t covered = offsetof(struct fsd_snapshot_header, checksum);
    while (start + covered + sizeof checksum <= len) {
        checksum = XXH3_64bits_withSeed(bytes + start, covered, checksum);
        memcpy(bytes + start + covered, &checksum, sizeof checksum);
        start += covered + sizeof checksum + sizeof covered;
        if (start <= len)
            memcpy(&covered, bytes + start - sizeof covered, sizeof covered);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t len)
{
    uint8_t *copy = malloc(len + 1);
    memcpy(copy, bytes, len);
    read_snapshot(copy, len);
    reseal(copy, len);
    read_snapshot(copy, len);
    free(copy);
    return 0;
}
