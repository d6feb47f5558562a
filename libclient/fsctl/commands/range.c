#include "libclient/fsctl/commands/range.h"

#include "libclient/fsctl/progress.h"
#include "libclient/fsctl/store.h"

struct bound {
    bool set;
    struct bytes key;
};

static struct bound read_bound(const struct args *args, enum option option)
{
    const char *const name = option_syntax[option].name;
    struct bound bound = {args->options[option] != NULL, bytes_of("")};

    if (bound.set)
        bound.key = args_read_bytes(args, name, args->options[option]);
    if (bound.key.len > FS_KEY_MAX)
        report_fatal("%s: %s", name, store_size_fault(bound.key.len, 0));
    return bound;
}

static bool sorts_before(struct bytes a, struct bytes b)
{
    const int order = memcmp(a.data, b.data, a.len < b.len ? a.len : b.len);

    return order < 0 || (order == 0 && a.len < b.len);
}

/* The first key above all that start with prefix. There is none if it is all 0xff. */
static struct bound prefix_end(struct bytes prefix, char storage[static FS_KEY_MAX])
{
    while (prefix.len > 0 && prefix.data[prefix.len - 1] == '\xff')
        prefix.len--;
    memcpy(storage, prefix.data, prefix.len);
    if (prefix.len > 0)
        storage[prefix.len - 1] = (char)((uint8_t)prefix.data[prefix.len - 1] + 1);
    return (struct bound){prefix.len > 0, {storage, prefix.len}};
}

struct range range_from_options(const struct args *args)
{
    static char storage[FS_KEY_MAX];
    const uint64_t most_rows = args_count(args, OPTION_LIMIT, UINT64_MAX);
    struct bound from = read_bound(args, OPTION_FROM);
    struct bound to = read_bound(args, OPTION_TO);
    const struct bound prefix = read_bound(args, OPTION_PREFIX);
    const struct bound end = prefix_end(prefix.key, storage);

    if (to.set && sorts_before(to.key, from.key))
        report("--from is above --to, so the range is empty; --from is the low end, even with "
               "--reverse");
    if (sorts_before(from.key, prefix.key))
        from = prefix;
    if (end.set && (!to.set || sorts_before(end.key, to.key)))
        to = end;
    return (struct range){.from = from.set ? from.key.data : NULL,
                          .from_len = from.key.len,
                          .to = to.set ? to.key.data : NULL,
                          .to_len = to.key.len,
                          .flags = args->options[OPTION_REVERSE] ? FS_REVERSE : 0,
                          .most_rows = most_rows};
}

enum outcome range_walk(fs_map *map, const struct range *range, range_visit_fn *visit, void *arg)
{
    fs_cursor *cursor = NULL;
    int status = fs_cursor_open(map, range->from, range->from_len, range->to, range->to_len,
                                range->flags, &cursor);

    for (uint64_t rows = 0; status >= 0 && rows < range->most_rows; rows++) {
        const void *key;
        const void *value;
        size_t key_len;
        size_t value_len;

        status = fs_cursor_next(cursor, &key, &key_len, &value, &value_len);
        if (status <= 0 ||
            !visit(cursor, (struct bytes){key, key_len},
                   (struct bytes){value_len ? value : "", value_len}, arg) ||
            output_failed())
            break;
    }
    fs_cursor_close(cursor);
    progress_erase();
    if (status < 0)
        return report_error("the scan is incomplete: %s", store_strerror(status));
    return OUTCOME_OK;
}
