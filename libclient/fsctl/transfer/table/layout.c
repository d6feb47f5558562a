#include "libclient/fsctl/transfer/table/layout.h"

#include "libclient/fsctl/transfer/table/delimiter.h"
#include "libclient/fsctl/transfer/table/judge.h"

#include <inttypes.h>

static struct phrase describe_column(const struct layout *layout, size_t index)
{
    struct phrase phrase;
    const int len = snprintf(phrase.text, sizeof phrase.text, "column %zu", index + 1);

    if (layout->header && index < layout->header->used)
        (void)snprintf(phrase.text + len, sizeof phrase.text - (size_t)len, " (%.200s)",
                       text_quote(layout->header->cells[index]).text);
    return phrase;
}

static bool has_chosen_columns(const struct args *args)
{
    return args->options[OPTION_KEY] &&
           (args->options[OPTION_VALUE] || args->options[OPTION_WHOLE_ROW]);
}

static void tell_inferences(const struct layout *layout, const struct sample *sample,
                            const struct args *args, const char *file)
{
    const uint64_t start = sample->rows[0]->lines.first;
    const bool told = args->options[OPTION_HEADER] || args->options[OPTION_NO_HEADER];

    if (layout->has_title)
        report("%s: the header is on line %" PRIu64 "; what stands above it is taken for a title "
               "and not stored",
               file, layout->header->lines.first);
    if (!told && !layout->header)
        report("%s: line %" PRIu64 " is taken for data; give --header if it names the columns",
               file, start);
    else if (!told && !header_by_names(sample, args))
        report("%s: line %" PRIu64 " is taken for the header; give --no-header if it is data", file,
               layout->header->lines.first);
    if (layout->exported || has_chosen_columns(args))
        return;
    if (args->options[OPTION_WHOLE_ROW])
        report("%s: keys come from %s; --key chooses another", file,
               describe_column(layout, layout->key).text);
    else if (layout->header || sample->used_width > 2)
        report("%s: keys come from %s and values from %s; --key and --value choose others", file,
               describe_column(layout, layout->key).text,
               describe_column(layout, layout->value).text);
}

static bool read_sample(struct layout *layout, const struct sample *sample, const struct args *args,
                        const char *file)
{
    const struct row *const first = sample->rows[0];

    if (sample->width == 1 && first->fault) {
        report("%s: line %" PRIu64 ": %s", file, first->lines.first, first->fault);
        return false;
    }
    if (sample->width == 1 && !has_chosen_columns(args)) {
        report("%s: line %" PRIu64 " (%s) has only one column; name the separator with "
               "--delimiter, or give --key 1%s for a list of keys",
               file, first->lines.first, text_quote(first->cells[0]).text,
               args->options[OPTION_WHOLE_ROW] ? "" : " --value 1");
        return false;
    }
    if (!header_find(layout, sample, args, file))
        return false;
    tell_inferences(layout, sample, args, file);
    return true;
}

/*
 * A wrong encoding spoils the whole file, so if the sample shows one, the import stops before it
 * stores a row.
 */
static void report_faulty_line(struct source *source, uint64_t number)
{
    struct line line = {0};

    while (line.number < number && source_next(source, &line))
        continue;
    report("%s: line %" PRIu64 ": %s", source->name, number, line.fault);
}

/* The number of the last comment before the first row, or 0. */
static uint64_t last_leading_comment(struct source *source, char comment)
{
    const struct source_position mark = source_mark(source);
    uint64_t number = 0;
    struct line line;

    while (source_next(source, &line) &&
           (line_is_blank(line.text) || line_is_comment(line_unmarked(&line), comment)))
        number = line_is_blank(line.text) ? number : line.number;
    source_rewind(source, mark);
    return number;
}

/*
 * Many tables have their header in a comment, as in "#code,name". The last comment above the rows
 * is taken for it if it has as many cells, and the rows have no header of their own.
 */
static void read_rows(struct sample *sample, struct source *source, const struct args *args,
                      struct dialect dialect, uint64_t last_line)
{
    struct sample headed;

    sample_read(sample, source, dialect, last_line);
    if (!dialect.comment || sample->count == 0 || args->options[OPTION_NO_HEADER] ||
        header_by_names(sample, args) ||
        judge_row(sample, sample_first_row(sample)) == VERDICT_HEADER)
        return;
    dialect.header_line = last_leading_comment(source, dialect.comment);
    sample_read(&headed, source, dialect, last_line);

    const struct row *const top = headed.rows[0];

    if (top->is_comment && top->lines.last == top->lines.first && top->count == sample->width &&
        top->count > 1) {
        sample_release(sample);
        *sample = headed;
    } else {
        sample_release(&headed);
    }
}

static void suggest_comment(struct source *source, uint64_t last_line)
{
    struct sample sample;

    sample_read(&sample, source, (struct dialect){.delimiter = ',', .no_quotes = true}, last_line);
    for (size_t i = 0; i < sample.count && !sample.has_marked_rows; i++)
        if (sample.rows[i]->lines.may_be_comment) {
            report("%s: if line %" PRIu64 " is a comment, " COMMENT_ADVICE, source->name,
                   sample.rows[i]->lines.first);
            break;
        }
    sample_release(&sample);
}

bool layout_find(struct layout *layout, struct source *source, const struct args *args,
                 enum format format, char comment)
{
    const char given = delimiter_from_option(args->options[OPTION_DELIMITER]);
    const char declared = delimiter_take_declared(source);
    uint64_t faulty_line;
    const uint64_t last_line = sample_extent(source, comment, &faulty_line);
    struct sample sample;

    *layout = (struct layout){
        .dialect = {.delimiter = given,
                    .no_quotes = args->options[OPTION_NO_QUOTES],
                    .verbatim = args->options[OPTION_VERBATIM],
                    .comment = comment},
        .width = 2,
        .value = 1,
        .expires_at = LAYOUT_NO_COLUMN,
        .ttl_ms = LAYOUT_NO_COLUMN,
    };
    if (source->failure)
        return false;
    if (faulty_line && !args->options[OPTION_SKIP_BAD]) {
        report_faulty_line(source, faulty_line);
        return false;
    }
    if (!given)
        layout->dialect.delimiter = declared;

    bool found =
        given || declared || delimiter_guess(&layout->dialect, source, args, format, last_line);

    if (found) {
        read_rows(&sample, source, args, layout->dialect, last_line);
        found = sample.count == 0 || read_sample(layout, &sample, args, source->name);
        layout->has_marked_rows = sample.has_marked_rows;
        sample_release(&sample);
    }
    if (!found && !comment)
        suggest_comment(source, last_line);
    return found;
}
