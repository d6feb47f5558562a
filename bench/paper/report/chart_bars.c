/* The charts of horizontal bars: transactions, and the comparison with LMDB and Redis. */
#include "bench/common/process.h"
#include "bench/paper/report/plot.h"
#include "bench/paper/report/results.h"

#include <math.h>
#include <string.h>

#define BAR_PIXELS 17U
#define GROUP_GAP 0.7 /* in bars */
#define LABEL_PIXELS 250U
#define PANEL_PIXELS 390U
#define TEXT_PIXELS 170U /* behind a bar */

const char *const paper_compare_columns[] = {"size", "row", "store", "unit", "median",
                                             "min",  "max", "ratio", NULL};

/* Panels side by side. A line has a bar in each, and a group of lines one label and scale. */
struct bars {
    struct paper_plot plot;
    double width;
    double longest_pixels; /* of a bar; a lone panel has the room of two */
    size_t panel;
    double line;
};

static struct bars bars_begin(size_t panels, double lines, const char *title, const char *subtitle)
{
    const size_t columns = panels < 2 ? 2 : panels;
    const double height = lines * BAR_PIXELS + PAPER_PLOT_HEADING + 34;
    struct bars bars = {.width = (double)(LABEL_PIXELS + columns * PANEL_PIXELS)};

    bars.longest_pixels = (panels < 2 ? 2 : 1) * PANEL_PIXELS - TEXT_PIXELS;
    bars.plot = paper_plot_begin((size_t)bars.width, (size_t)height, title, subtitle);
    /* The x axis counts pixels, and the y axis lines. */
    paper_plot_print(
        &bars.plot,
        "set multiplot\nunset border\nunset tics\nunset grid\nunset key\n"
        "set margins 0, 0, screen 0, screen 1\nset xrange [0:%f]\nset yrange [%f:%f]\n",
        bars.width, lines + 10.0 / BAR_PIXELS, -(PAPER_PLOT_HEADING + 24.0) / BAR_PIXELS);
    return bars;
}

static double panel_left(size_t panel)
{
    return (double)(LABEL_PIXELS + panel * PANEL_PIXELS);
}

/* Starts a label, whose quoted text the caller adds. */
static struct paper_plot *label(struct bars *bars, double x, double line, const char *style)
{
    paper_plot_print(&bars->plot, "\nset label at %f, %f front %s ", x, line + 0.5, style);
    return &bars->plot;
}

/* Draws the row's median and range, and starts the label behind them. */
static struct paper_plot *bar(struct bars *bars, const json_t *row, double longest, unsigned colour)
{
    const double left = panel_left(bars->panel);
    const double scale = longest > 0 ? bars->longest_pixels / longest : 0;
    const double median = left + scale * paper_row_number(row, "median");
    const double low = fmin(median, left + scale * paper_row_number(row, "min"));
    const double high = fmax(median, left + scale * paper_row_number(row, "max"));

    paper_plot_print(&bars->plot,
                     "\nset object rect from %f, %f to %f, %f fc rgb '#%06x' fs solid noborder"
                     "\nset arrow from %f, %f to %f, %f nohead front lc rgb '#222222'",
                     left, bars->line + 0.1, fmax(median, left + 1), bars->line + 0.9, colour, low,
                     bars->line + 0.5, high, bars->line + 0.5);
    return label(bars, high + 6, bars->line, "font ',9'");
}

static void bars_end(struct bars *bars, const char *directory, const char *name)
{
    paper_plot_print(&bars->plot, "\nplot -100 with dots\n");
    paper_plot_end(&bars->plot, directory, name);
}

static double longest_of(const json_t *rows)
{
    double longest = 0;

    for (size_t i = 0; i < json_array_size(rows); i++)
        longest = fmax(longest, fmax(paper_row_number(json_array_get(rows, i), "median"),
                                     paper_row_number(json_array_get(rows, i), "max")));
    return longest;
}

/* With three significant digits, as in 12.3 M. */
static const char *amount_text(double amount, char text[static 24])
{
    static const char *const prefixes[] = {"", " k", " M", " G"};
    size_t prefix = 0;

    for (; amount >= 999.5 && prefix + 1 < COUNT_OF(prefixes); prefix++)
        amount /= 1000;
    (void)snprintf(text, 24, "%.3g%s", amount, prefixes[prefix]);
    return text;
}

/* Splits the rows into an array of groups, each of which agrees in all of the columns. */
static json_t *group_by(const json_t *rows, const char *const *columns)
{
    json_t *groups = json_array();

    json_array_append_new(groups, json_deep_copy(rows));
    for (; *columns; columns++) {
        json_auto_t *coarse = groups;

        groups = json_array();
        for (size_t i = 0; i < json_array_size(coarse); i++) {
            const json_t *const group = json_array_get(coarse, i);
            json_auto_t *values = paper_rows_values(group, *columns);

            for (size_t k = 0; k < json_array_size(values); k++)
                json_array_append_new(groups,
                                      paper_rows_where(group, *columns, json_array_get(values, k)));
        }
    }
    return groups;
}

static double line_count(const json_t *groups, const char *column)
{
    double lines = 0;

    for (size_t i = 0; i < json_array_size(groups); i++) {
        json_auto_t *values = paper_rows_values(json_array_get(groups, i), column);

        lines += (double)json_array_size(values) + GROUP_GAP;
    }
    return lines;
}

/*
 * Draws a group: a line for each value of one column, and in it a bar for each of the panels'
 * values of another. finish draws the bar and its text.
 */
static void draw_group(struct bars *bars, const json_t *group, const char *line_column,
                       const char *panel_column, const json_t *panels,
                       void (*finish)(struct bars *bars, const json_t *row, double longest))
{
    json_auto_t *names = paper_rows_values(group, line_column);

    for (size_t i = 0; i < json_array_size(names); i++) {
        json_auto_t *line = paper_rows_where(group, line_column, json_array_get(names, i));

        paper_plot_quote(label(bars, LABEL_PIXELS - 8, bars->line, "right font ',9'"), "%s",
                         paper_row_text(json_array_get(line, 0), line_column));
        for (bars->panel = 0; bars->panel < json_array_size(panels); bars->panel++) {
            const json_t *const panel = json_array_get(panels, bars->panel);
            json_auto_t *scaled = paper_rows_where(group, panel_column, panel);
            json_auto_t *found = paper_rows_where(line, panel_column, panel);

            if (json_array_size(found) > 0)
                finish(bars, json_array_get(found, 0), longest_of(scaled));
        }
        bars->line++;
    }
    bars->line += GROUP_GAP;
}

static void finish_txn(struct bars *bars, const json_t *row, double longest)
{
    const double change = paper_row_number(row, "change");
    char amount[24];

    paper_plot_quote(bar(bars, row, longest, paper_form_colour(paper_row_text(row, "form"))),
                     isnan(change) ? "%s" : "%s   %+.1f%%",
                     amount_text(paper_row_number(row, "median"), amount), change);
}

void paper_txn_chart_draw(const json_t *results, const char *directory)
{
    static const char *const conditions[] = {"list", "workload", "size", "workers", NULL};
    static const char *const headings[] = {"transactions per second",
                                           "seconds in the index per 100,000 transactions"};
    json_auto_t *all = paper_rows_named(results, "benchmark", "txn");
    json_auto_t *rows = paper_rows_with(all, "median");
    json_auto_t *groups = group_by(rows, conditions);
    json_auto_t *metrics = json_pack("[ss]", "txn/s", "index-s/100k-txn");
    char size[24];

    if (json_array_size(groups) == 0)
        return;

    struct bars bars =
        bars_begin(COUNT_OF(headings), line_count(groups, "form"), "YCSB and TPC-C",
                   "Medians, ranges, and the median change against off within a repetition");

    for (size_t i = 0; i < COUNT_OF(headings); i++)
        paper_plot_quote(label(&bars, panel_left(i), -1.3, "font 'sans:Bold,10'"), "%s",
                         headings[i]);
    for (size_t i = 0; i < json_array_size(groups); i++) {
        const json_t *const row = json_array_get(json_array_get(groups, i), 0);
        const char *const workload = paper_row_text(row, "workload");

        paper_plot_quote(label(&bars, 12, bars.line, "font 'sans:Bold,10'"), "%s on %s", workload,
                         paper_row_text(row, "list"));
        paper_plot_quote(label(&bars, 12, bars.line + 1, "font ',9'"), "%s %s, workers: %.0f",
                         paper_size_text(paper_row_number(row, "size"), size),
                         strcmp(workload, "tpcc") == 0 ? "warehouses" : "rows",
                         paper_row_number(row, "workers"));
        draw_group(&bars, json_array_get(groups, i), "form", "metric", metrics, finish_txn);
    }
    bars_end(&bars, directory, "txn");
}

static void finish_comparison(struct bars *bars, const json_t *row, double longest)
{
    const char *const store = paper_row_text(row, "store");
    const bool is_lmdb = strcmp(store, "lmdb") == 0;
    const double ratio = paper_row_number(row, "ratio");
    char amount[24];

    paper_plot_quote(bar(bars, row, longest,
                         is_lmdb                     ? PAPER_GREY
                         : strcmp(store, "fsd") == 0 ? PAPER_BLUE
                                                     : PAPER_AMBER),
                     isnan(ratio) || is_lmdb ? "%s" : "%s   %.*fx LMDB",
                     amount_text(paper_row_number(row, "median"), amount), ratio < 1 ? 2 : 1,
                     ratio);
}

static const char *describe(const char *row)
{
    static const char *const descriptions[][2] = {
        {"get", "get, 1 process"},
        {"get-2", "get, 2 processes"},
        {"get-many", "get, 32 at a time"},
        {"get-user", "get, user:... keys"},
        {"get-url", "get, URLs"},
        {"get-path", "get, file paths"},
        {"overwrite", "overwrites, 2 processes"},
        {"counter", "counters, 2 processes"},
        {"scan", "scans of 100 rows"},
        {"update", "50% writes, 2 processes"},
        {"append", "ascending appends"},
        {"newest", "reads of the newest key"},
        {"queue", "a queue"},
    };

    for (size_t i = 0; i < COUNT_OF(descriptions); i++)
        if (strcmp(row, descriptions[i][0]) == 0)
            return descriptions[i][1];
    return row;
}

/* The rates of fsd and its peers, in the rows that have a peer. */
static json_t *contested(const json_t *comparison)
{
    static const char *const by_row[] = {"row", NULL};
    static const char *const stores[] = {"fsd", "lmdb", "redis"};
    json_auto_t *measured = paper_rows_with(comparison, "median");
    json_auto_t *all = group_by(measured, by_row);
    json_t *const groups = json_array();

    for (size_t i = 0; i < json_array_size(all); i++) {
        json_auto_t *group = json_array();

        for (size_t k = 0; k < COUNT_OF(stores); k++) {
            json_auto_t *of_store = paper_rows_named(json_array_get(all, i), "store", stores[k]);

            json_array_extend(group, of_store);
        }

        json_auto_t *present = paper_rows_values(group, "store");

        if (json_array_size(present) > 1 &&
            strstr(paper_row_text(json_array_get(group, 0), "unit"), "/s"))
            json_array_append(groups, group);
    }
    return groups;
}

void paper_compare_chart_draw(const json_t *comparison, const char *directory)
{
    json_auto_t *groups = contested(comparison);
    json_auto_t *sizes = paper_rows_sorted_values(comparison, "size");
    char size[24];

    if (json_array_size(groups) == 0) {
        bench_warn("the comparison has no rate of LMDB or Redis, so it gets no chart");
        return;
    }

    struct bars bars = bars_begin(
        json_array_size(sizes), line_count(groups, "store"), "fsd against LMDB and Redis",
        "Medians and ranges; longer is faster. Each group of bars has its own scale.");

    for (size_t i = 0; i < json_array_size(sizes); i++)
        paper_plot_quote(label(&bars, panel_left(i), -1.3, "font 'sans:Bold,10'"), "%s keys",
                         paper_size_text(json_number_value(json_array_get(sizes, i)), size));
    for (size_t i = 0; i < json_array_size(groups); i++) {
        const json_t *const row = json_array_get(json_array_get(groups, i), 0);

        paper_plot_quote(label(&bars, 12, bars.line, "font 'sans:Bold,10'"), "%s",
                         describe(paper_row_text(row, "row")));
        paper_plot_quote(label(&bars, 12, bars.line + 1, "font ',9'"), "%s",
                         paper_row_text(row, "unit"));
        draw_group(&bars, json_array_get(groups, i), "store", "size", sizes, finish_comparison);
    }
    bars_end(&bars, directory, "compare");
}
