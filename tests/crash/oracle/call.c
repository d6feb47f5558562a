#include "tests/crash/oracle/call.h"

#include "tests/harness.h"

#include <emmintrin.h>
#include <errno.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <time.h>

/* The bytes of the call under way. Each process of these tests has one thread. */
static struct {
    uint8_t key[FS_KEY_MAX];
    uint8_t value[SAMPLE_VALUE_MAX];
    uint8_t expected[SAMPLE_VALUE_MAX];
    size_t key_len;
    size_t value_len;
    size_t expected_len;
    uint64_t remaining_ms;
} bytes;

enum {
    BATCH_MAX = 8
};

uint64_t call_clock(void)
{
    struct timespec now;
    _mm_mfence();
    clock_gettime(CLOCK_BOOTTIME, &now);
    _mm_lfence();
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

void call_prepare(struct call *call)
{
    bytes.key_len = sample_key(call->key, bytes.key);
    if (call->op == CALL_PUT || call->op == CALL_ADD || call->op == CALL_CAS)
        bytes.value_len = sample_value(call->value, bytes.value);
    if (call->op == CALL_CAS || call->op == CALL_DELETE_IF)
        bytes.expected_len = sample_value(call->expected, bytes.expected);
    call->status = CALL_UNFINISHED;
    call->began = call_clock();
}

static int copy_view(const void *value, size_t len, void *arg)
{
    (void)arg;
    bytes.value_len = len <= sizeof bytes.value ? len : 0;
    memcpy(bytes.value, value, bytes.value_len);
    return 0;
}

int call_invoke(fs_map *map, struct call *call)
{
    const uint8_t *key = bytes.key;
    const size_t len = bytes.key_len;
    const uint32_t ttl_ms = call->ttl_ms;
    switch (call->op) {
    case CALL_GET:
        return call->views
                   ? fs_view(map, key, len, copy_view, NULL)
                   : fs_get(map, key, len, bytes.value, sizeof bytes.value, &bytes.value_len);
    case CALL_TTL:
        return fs_ttl(map, key, len, &bytes.remaining_ms);
    case CALL_PUT:
        return ttl_ms ? fs_put_ttl(map, key, len, bytes.value, bytes.value_len, ttl_ms)
                      : fs_put(map, key, len, bytes.value, bytes.value_len);
    case CALL_ADD:
        return ttl_ms ? fs_add_ttl(map, key, len, bytes.value, bytes.value_len, ttl_ms)
                      : fs_add(map, key, len, bytes.value, bytes.value_len);
    case CALL_DELETE:
        return fs_delete(map, key, len);
    case CALL_TAKE:
        return fs_take(map, key, len, bytes.value, sizeof bytes.value, &bytes.value_len);
    case CALL_CAS:
        return fs_cas(map, key, len, bytes.expected, bytes.expected_len, bytes.value,
                      bytes.value_len);
    case CALL_DELETE_IF:
        return fs_delete_if(map, key, len, bytes.expected, bytes.expected_len);
    case CALL_INCR:
        return ttl_ms ? fs_incr_ttl(map, key, len, call->value, &call->result, ttl_ms)
                      : fs_incr(map, key, len, call->value, &call->result);
    default:
        return fs_expire(map, key, len, ttl_ms);
    }
}

void call_conclude(struct call *call, int status)
{
    call->ended = call_clock();
    if (status == 0 && (call->op == CALL_GET || call->op == CALL_TAKE))
        call->result = sample_value_number(bytes.value, bytes.value_len);
    if (status == 0 && call->op == CALL_TTL)
        call->result = bytes.remaining_ms != 0;
    /* The status is stored last, so a kill cannot leave it without the other results. */
    atomic_signal_fence(memory_order_release);
    call->status = status;
}

void call_run(fs_map *map, struct call *call)
{
    call_prepare(call);
    call_conclude(call, call_invoke(map, call));
}

void call_prepare_pop(struct call *calls, uint32_t count, uint32_t process)
{
    const uint64_t began = call_clock();
    for (uint32_t key = 0; key < count; key++)
        calls[key] = (struct call){.op = CALL_TAKE,
                                   .process = process,
                                   .key = key,
                                   .began = began,
                                   .status = CALL_UNFINISHED};
}

int call_invoke_pop(fs_map *map, bool reverse)
{
    return fs_pop(map, reverse ? FS_REVERSE : 0, 0, bytes.key, &bytes.key_len, bytes.value,
                  sizeof bytes.value, &bytes.value_len);
}

/* An unfinished get places no constraint on the history. */
void call_conclude_pop(struct call *calls, uint32_t count, int status)
{
    const int64_t popped = status == 0 ? sample_key_number(bytes.key, bytes.key_len) : -1;
    test_require(status == -ETIMEDOUT || (popped >= 0 && popped < count),
                 "wrong answer: a pop gave key %" PRId64 ": %s", popped, fs_strerror(status));
    for (uint32_t key = 0; key < count; key++) {
        if (key != popped)
            calls[key].op = CALL_GET;
        call_conclude(&calls[key], key == popped ? 0 : status == 0 ? CALL_UNFINISHED : -ENOENT);
    }
}

int64_t call_read(fs_map *map, uint32_t key)
{
    struct call get = {.op = CALL_GET, .key = key};
    call_run(map, &get);
    test_require(get.status == 0 || get.status == -ENOENT, "get of key %u: %s", key,
                 fs_strerror(get.status));
    return get.status == 0 ? get.result : SAMPLE_ABSENT;
}

void call_scan(fs_map *map, uint32_t from, uint32_t to, bool reverse, int64_t *seen)
{
    for (uint32_t key = from; key < to; key++)
        seen[key - from] = SAMPLE_ABSENT;

    uint8_t low[SAMPLE_KEY_MAX];
    uint8_t high[SAMPLE_KEY_MAX];
    fs_cursor *cursor = NULL;
    int status = fs_cursor_open(map, low, sample_key(from, low), high, sample_key(to, high),
                                reverse ? FS_REVERSE : 0, &cursor);
    test_require(status == 0, "opening a cursor: %s", fs_strerror(status));

    /* The keys that may still come lie strictly between these. */
    int64_t above = (int64_t)from - 1;
    int64_t below = to;
    const void *key;
    const void *value;
    size_t key_len;
    size_t value_len;
    while ((status = fs_cursor_next(cursor, &key, &key_len, &value, &value_len)) == 1) {
        const int64_t number = sample_key_number(key, key_len);
        test_require(number > above && number < below,
                     "broken scan: key %" PRId64 " is not between %" PRId64 " and %" PRId64, number,
                     above, below);
        *(reverse ? &below : &above) = number;
        seen[number - from] = sample_value_number(value, value_len);
    }
    test_require(status == 0, "scanning: %s", fs_strerror(status));
    fs_cursor_close(cursor);
}

void call_batch(fs_map *map, uint32_t from, uint32_t to, int64_t *seen)
{
    static uint8_t values[BATCH_MAX][SAMPLE_VALUE_MAX];
    uint8_t keys[BATCH_MAX][SAMPLE_KEY_MAX];
    struct fs_lookup items[BATCH_MAX];

    test_require(to - from <= BATCH_MAX, "the batch is too long");
    for (uint32_t i = 0; i < to - from; i++)
        items[i] =
            (struct fs_lookup){keys[i], sample_key(from + i, keys[i]), values[i], sizeof values[i]};
    test_ok(fs_get_many(map, items, to - from));
    for (uint32_t i = 0; i < to - from; i++) {
        test_require(items[i].status == 0 || items[i].status == -ENOENT, "get of key %u: %s",
                     from + i, fs_strerror(items[i].status));
        seen[i] =
            items[i].status ? SAMPLE_ABSENT : sample_value_number(values[i], items[i].value_len);
    }
}

struct call call_as_get(uint32_t process, uint32_t key, int64_t seen, uint64_t began,
                        uint64_t ended)
{
    return (struct call){.op = CALL_GET,
                         .process = process,
                         .key = key,
                         .began = began,
                         .ended = ended,
                         .result = seen,
                         .status = seen == SAMPLE_ABSENT ? -ENOENT : 0};
}

void call_print(FILE *out, const struct call *call)
{
    static const char *const names[CALL_OPS] = {"get", "ttl",       "put",  "add",    "delete",
                                                "cas", "delete_if", "incr", "expire", "take"};
    fprintf(out,
            "  %" PRIu64 "..%" PRIu64 " process %u: %s key %u value %" PRId64 " expected %" PRId64
            " ttl %u -> ",
            call->began, call->ended, call->process, names[call->op], call->key, call->value,
            call->expected, call->ttl_ms);
    if (call->status == CALL_UNFINISHED)
        fputs("killed\n", out);
    else if (call->status != 0)
        fprintf(out, "%s\n", fs_strerror(call->status));
    else if (call->result == SAMPLE_GARBAGE)
        fputs("garbage\n", out);
    else
        fprintf(out, "%" PRId64 "\n", call->result);
}
