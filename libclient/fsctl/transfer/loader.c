#include "libclient/fsctl/transfer/loader.h"

#include "libclient/fsctl/progress.h"
#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/moment.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

static bool is_dry_run(const struct loader *loader)
{
    return loader->args->options[OPTION_DRY_RUN];
}

static char comment_from_option(const char *text)
{
    if (!text)
        return '\0';
    if (strlen(text) != 1 || !ispunct((unsigned char)text[0]) || text[0] == '"')
        report_fatal("--comment: %s is not one punctuation mark, such as '#'",
                     text_quote(bytes_of(text)).text);
    return text[0];
}

void loader_open(struct loader *loader, const struct args *args, const struct source *source)
{
    *loader = (struct loader){.args = args,
                              .source = source,
                              .ttl_ms = args_duration(args, OPTION_TTL, 0),
                              .comment = comment_from_option(args->options[OPTION_COMMENT])};
    if (!is_dry_run(loader))
        (void)store_client(args, 0);
}

static void report_row(const struct loader *loader, struct span lines, const char *message)
{
    char end[32] = "";
    char row[32] = "";

    if (lines.last > lines.first)
        (void)snprintf(end, sizeof end, " (to %" PRIu64 ")", lines.last);
    if (lines.row)
        (void)snprintf(row, sizeof row, ", row %" PRIu64, lines.row);
    report("%s: line %" PRIu64 "%s%s: %s%s", loader->source->name, lines.first, end, row, message,
           lines.may_be_comment ? "; if it is a comment, " COMMENT_ADVICE : "");
}

static void stop_at(struct loader *loader, uint64_t line)
{
    loader->stopped = true;
    loader->stop_line = line;
}

void loader_abandon(struct loader *loader, struct span lines, const char *fault)
{
    report_row(loader, lines, fault);
    stop_at(loader, lines.first);
}

static bool goes_past_bad_rows(const struct loader *loader)
{
    return loader->args->options[OPTION_SKIP_BAD] || is_dry_run(loader);
}

void loader_reject(struct loader *loader, struct span lines, const char *format, ...)
{
    char message[1024];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    report_row(loader, lines, message);
    tally_add(&loader->bad, lines.first);
    if (goes_past_bad_rows(loader))
        loader->last = lines;
    else
        stop_at(loader, lines.first);
}

/* False if the row is not to be stored, because its expiry is malformed or has passed. */
static bool read_expiry(struct loader *loader, const struct record *record, uint64_t *ttl_ms)
{
    uint64_t deadline;

    *ttl_ms = loader->ttl_ms;
    if (loader->args->options[OPTION_TTL] || record->expires_at.len + record->ttl_ms.len == 0)
        return true;
    if (record->expires_at.len == 0) {
        if (count_parse(record->ttl_ms, ttl_ms))
            return true;
        loader_reject(loader, record->lines, COLUMN_TTL_MS " %s is not a whole number of 0 or more",
                      text_quote(record->ttl_ms).text);
        return false;
    }
    if (!moment_parse(record->expires_at, &deadline)) {
        loader_reject(loader, record->lines,
                      COLUMN_EXPIRES_AT " %s is not a time such as 2027-01-31T12:00:00Z; --ttl 0 "
                                        "imports without expiry",
                      text_quote(record->expires_at).text);
        return false;
    }

    const uint64_t now = clock_ms(CLOCK_REALTIME);

    *ttl_ms = deadline - now;
    if (deadline <= now) {
        tally_add(&loader->expired, record->lines.first);
        loader->last = record->lines;
    }
    return deadline > now;
}

static bool replaces(const struct loader *loader)
{
    return loader->args->options[OPTION_REPLACE];
}

static bool is_empty(fs_map *map)
{
    fs_cursor *cursor = NULL;
    const void *key, *value;
    size_t key_len, value_len;
    const bool empty = fs_cursor_open(map, NULL, 0, NULL, 0, 0, &cursor) == 0 &&
                       fs_cursor_next(cursor, &key, &key_len, &value, &value_len) == 0;

    fs_cursor_close(cursor);
    return empty;
}

static bool open_map(struct loader *loader)
{
    if (is_dry_run(loader) || loader->map)
        return true;
    if (!replaces(loader))
        (void)store_open(loader->args, FS_CREATE, &loader->map);
    else if (scratch_open(&loader->scratch, loader->args))
        loader->map = loader->scratch.map;
    loader->map_was_empty = loader->map && is_empty(loader->map);
    return loader->map;
}

/* Returns 1 if the key was there already, otherwise as fs_put(). */
static int put(const struct loader *loader, struct bytes key, struct bytes value, uint64_t ttl_ms)
{
    int status = fs_add_ttl(loader->map, key.data, key.len, value.data, value.len, ttl_ms);

    if (status != -EEXIST)
        return status;
    status = fs_put_ttl(loader->map, key.data, key.len, value.data, value.len, ttl_ms);
    return status < 0 ? status : 1;
}

/*
 * Once the table of seen keys is full, only the map can show a repeat. A key that the map lacked is
 * new. A key that it had is a repeat if the map began empty, and otherwise may or may not be one.
 */
static void count_key(struct loader *loader, uint64_t hash, bool was_in_map, uint64_t line)
{
    const enum seen_answer answer = seen_add(&loader->seen, hash);

    if (answer == SEEN_BEFORE || (answer == SEEN_UNKNOWN && was_in_map && loader->map_was_empty)) {
        tally_add(&loader->repeated, line);
    } else {
        loader->replaced += was_in_map;
        loader->may_miss_repeats |= answer == SEEN_UNKNOWN && (was_in_map || is_dry_run(loader));
    }
}

void loader_store(struct loader *loader, const struct record *record)
{
    const char *const fault = store_size_fault(record->key.len, record->value.len);
    uint64_t ttl_ms;

    if (fault) {
        loader_reject(loader, record->lines, "%s", fault);
        return;
    }
    if (!read_expiry(loader, record, &ttl_ms))
        return;
    if (!open_map(loader)) {
        stop_at(loader, record->lines.first);
        return;
    }

    const uint64_t hash = seen_prepare(&loader->seen, record->key);
    const int status = loader->map ? put(loader, record->key, record->value, ttl_ms) : 0;

    if (status < 0) {
        loader_abandon(loader, record->lines, store_strerror(status));
        return;
    }
    count_key(loader, hash, status > 0, record->lines.first);
    loader->last = record->lines;
    if (loader->stored++ % 64 == 0)
        progress_update(loader->stored, loader->source->bytes_read, loader->source->size);
}

static void print_tally(struct tally tally, const char *noun, const char *fate)
{
    if (tally.count > 0)
        printf("; %s %s (%s line %" PRIu64 ")", count_phrase(tally.count, noun).text, fate,
               tally.count == 1 ? "on" : "first on", tally.first_line);
}

static void print_summary(const struct loader *loader)
{
    printf("%s %s as %s%s in map %s", is_dry_run(loader) ? "Dry run: would store" : "Stored",
           count_phrase(loader->stored, "row").text, loader->may_miss_repeats ? "at most " : "",
           count_phrase(loader->stored - loader->repeated.count, "key").text,
           text_quote(bytes_of(loader->args->operands[0])).text);
    if (replaces(loader))
        printf(", in place of all that it held");
    print_tally(loader->repeated, "repeated key", "kept the last value");
    if (loader->replaced > 0)
        printf("; %s overwritten", count_phrase(loader->replaced, "existing key").text);
    print_tally(loader->expired, "expired row", "left out");
    print_tally(loader->comments, "comment", "passed over");
    if (!loader->stopped)
        print_tally(loader->bad, "bad row", "left out");
    puts(".");
    (void)fflush(stdout);
    (void)output_failed();
}

/* It never advises --skip-bad: that leaves rows out, and with --replace deletes their keys. */
static void report_stop(const struct loader *loader)
{
    const struct span last = loader->last;
    const uint64_t line = loader->stop_line ? loader->stop_line : last.last + 1;
    const bool at_bad_row = loader->bad.count > 0 && !goes_past_bad_rows(loader);
    const char *const advice = at_bad_row ? "; --dry-run lists every bad row" : "";

    if (replaces(loader))
        report("the map was not replaced%s", advice);
    else if (loader->stored == 0 || is_dry_run(loader))
        report("nothing was stored%s", advice);
    else
        report("stopped at %s %" PRIu64 ": %s before it %s stored, and none from there on%s",
               last.row ? "row" : "line", last.row ? last.row + 1 : line,
               count_phrase(loader->stored, "row").text, loader->stored == 1 ? "was" : "were",
               advice);
}

/* An empty input is more likely a failed download than an empty table. */
static void conclude_replacement(struct loader *loader)
{
    if (!loader->stopped && loader->stored == 0) {
        report("--replace needs at least one row to store");
        loader->stopped = true;
    }
    if (!is_dry_run(loader))
        loader->stopped = !scratch_close(&loader->scratch, loader->args, !loader->stopped);
}

enum outcome loader_close(struct loader *loader)
{
    const struct source *const source = loader->source;

    progress_erase();
    if (source->failure)
        report("%s: %s", source->name, source->failure);
    if (source->failure || (!loader->stopped && loader->bad.count == 0 && !open_map(loader)))
        loader->stopped = true;
    if (!loader->stopped && loader->last.first == 0)
        report("%s has no rows", source->name);
    if (replaces(loader))
        conclude_replacement(loader);
    if (!loader->stopped || (loader->stored > 0 && !replaces(loader)))
        print_summary(loader);
    if (loader->stopped)
        report_stop(loader);
    free(loader->seen.slots);

    const bool tolerated = loader->args->options[OPTION_SKIP_BAD] && loader->stored > 0;

    return loader->stopped || (loader->bad.count > 0 && !tolerated) ? OUTCOME_ERROR : OUTCOME_OK;
}
