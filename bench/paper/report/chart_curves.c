/* The charts of the microbenchmarks: grids of panels, with a curve for each form. */
#include "bench/common/process.h"
#include "bench/paper/report/plot.h"
#include "bench/paper/report/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define PANEL_WIDTH 330U
#define PANEL_HEIGHT 210U
#define X_TICS_MAX 8U

struct chart {
    const char *title;
    const char *down;   /* the column that each row of panels has one value of */
    const char *across; /* and each column of panels */
    const char *x;      /* "size" or "workers" */
    bool relative;      /* the change against off, rather than the median */
    double unit;
    const char *y_label; /* NULL: the row's value, per operation */
};

static const char *text_at(const json_t *values, size_t index)
{
    const char *const text = json_string_value(json_array_get(values, index));

    return text ? text : "";
}

/* The rows of one list that give the longest curves; of equals, at the highest other value. */
static json_t *longest_curves(const json_t *rows, const char *x, const char *other)
{
    json_auto_t *values = paper_rows_sorted_values(rows, other);
    json_t *best = json_array();
    size_t best_length = 0;

    for (size_t i = 0; i < json_array_size(values); i++) {
        json_auto_t *curves = paper_rows_where(rows, other, json_array_get(values, i));
        json_auto_t *points = paper_rows_values(curves, x);

        if (json_array_size(points) >= best_length) {
            json_decref(best);
            best = json_incref(curves);
            best_length = json_array_size(points);
        }
    }
    return best;
}

static json_t *drawable_rows(const struct chart *chart, const json_t *rows)
{
    const bool by_size = strcmp(chart->x, "size") == 0;
    json_auto_t *measured = paper_rows_with(rows, chart->relative ? "change" : "median");
    json_auto_t *lists = paper_rows_values(measured, "list");
    json_t *const drawable = json_array();

    for (size_t i = 0; i < json_array_size(lists); i++) {
        json_auto_t *of_list = paper_rows_where(measured, "list", json_array_get(lists, i));
        json_auto_t *curves = longest_curves(of_list, chart->x, by_size ? "workers" : "size");
        json_auto_t *points = paper_rows_values(curves, chart->x);

        if (by_size || json_array_size(points) > 1)
            json_array_extend(drawable, curves);
    }
    return drawable;
}

static void draw_x_axis(struct paper_plot *plot, const struct chart *chart, const json_t *rows)
{
    json_auto_t *points = paper_rows_sorted_values(rows, chart->x);
    const size_t count = json_array_size(points);
    const double low = json_number_value(json_array_get(points, 0));
    const double high = json_number_value(json_array_get(points, count - 1));
    const double margin = pow(2 * high / low, 0.05);
    double labelled = INFINITY;
    char text[24];

    paper_plot_print(plot, "set logscale x 2\nset xrange [%f:%f]\nset xtics font ',8' (",
                     low / margin, high * margin);
    for (size_t i = count; i-- > 0;) {
        const double x = json_number_value(json_array_get(points, i));
        const char *const comma = i + 1 < count ? ", " : "";

        if (x * pow(high / low, 1.0 / X_TICS_MAX) > labelled)
            continue;
        labelled = x;
        if (strcmp(chart->x, "size") == 0)
            paper_plot_print(plot, "%s'%s' %f", comma, paper_size_text(x, text), x);
        else
            paper_plot_print(plot, "%s'%.0f' %f", comma, x, x);
    }
    paper_plot_print(plot, ")\n");
}

static void draw_points(struct paper_plot *plot, const struct chart *chart, const json_t *rows)
{
    static const char *const columns[2][3] = {{"median", "min", "max"},
                                              {"change", "change_min", "change_max"}};
    json_auto_t *points = paper_rows_sorted_values(rows, chart->x);

    for (size_t i = 0; i < json_array_size(points); i++) {
        json_auto_t *at_x = paper_rows_where(rows, chart->x, json_array_get(points, i));

        paper_plot_print(plot, "%f", json_number_value(json_array_get(points, i)));
        for (size_t k = 0; k < 3; k++)
            paper_plot_print(
                plot, " %g",
                paper_row_number(json_array_get(at_x, 0), columns[chart->relative][k]) /
                    chart->unit);
        paper_plot_print(plot, "\n");
    }
    paper_plot_print(plot, "e\n");
}

static void draw_title(struct paper_plot *plot, const struct chart *chart, const json_t *row)
{
    const double workers = paper_row_number(row, "workers");
    const char *const workload = paper_row_text(row, "workload");
    const char *const dash = strchr(workload, '-');
    char held[32];

    if (strcmp(chart->x, "size") == 0)
        (void)snprintf(held, sizeof held, "%.0f worker%s", workers, workers == 1 ? "" : "s");
    else
        (void)snprintf(held, sizeof held, "%s keys",
                       paper_size_text(paper_row_number(row, "size"), (char[24]){0}));
    paper_plot_print(plot, "set title offset 0,-0.7 ");
    paper_plot_quote(plot, "%s, %s%% updates, %s", paper_row_text(row, "list"),
                     dash ? dash + 1 : workload, held);
    paper_plot_print(plot, "\n");
}

static void draw_marker(struct paper_plot *plot, const char *form)
{
    const int square_circle_or_triangle = strcmp(form, "off") == 0 ? 5
                                          : strcmp(form, "simd")   ? 7
                                                                   : 9;

    paper_plot_print(plot, "pt %d ps 0.8 lc rgb '#%06x'", square_circle_or_triangle,
                     paper_form_colour(form));
}

static void draw_legend(struct paper_plot *plot, const json_t *rows, double width, double height)
{
    json_auto_t *forms = paper_rows_values(rows, "form");
    const double left = (width - 95 * (double)json_array_size(forms)) / 2;

    for (size_t i = 0; i < json_array_size(forms); i++) {
        paper_plot_print(plot, "set label at screen %f, %f offset 0.6,-0.15 ",
                         (left + 95 * (double)i + 20) / width, 1 - PAPER_PLOT_HEADING / height);
        paper_plot_quote(plot, "%s", text_at(forms, i));
        paper_plot_print(plot, " point ");
        draw_marker(plot, text_at(forms, i));
        paper_plot_print(plot, "\n");
    }
}

static void draw_panel(struct paper_plot *plot, const struct chart *chart, const json_t *rows)
{
    json_auto_t *forms = paper_rows_values(rows, "form");

    if (json_array_size(forms) == 0) {
        paper_plot_print(plot, "set multiplot next\n");
        return;
    }
    draw_title(plot, chart, json_array_get(rows, 0));
    paper_plot_print(plot, "plot ");
    for (size_t i = 0; i < json_array_size(forms); i++) {
        paper_plot_print(plot, "%s'-' with yerrorlines lw 1.6 ", i ? ", " : "");
        draw_marker(plot, text_at(forms, i));
    }
    paper_plot_print(plot, "\n");
    for (size_t i = 0; i < json_array_size(forms); i++) {
        json_auto_t *of_form = paper_rows_where(rows, "form", json_array_get(forms, i));

        draw_points(plot, chart, of_form);
    }
    paper_plot_print(plot, "unset label\n");
}

/* The panels of a row share one scale, which holds zero unless it is logarithmic. */
static void draw_y_axis(struct paper_plot *plot, const struct chart *chart, const json_t *rows)
{
    const bool logarithmic = !chart->relative && chart->y_label && strcmp(chart->x, "size") == 0;
    double low = logarithmic ? INFINITY : 0;
    double high = 0;

    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *const row = json_array_get(rows, i);

        low =
            fmin(low, paper_row_number(row, chart->relative ? "change_min" : "min") / chart->unit);
        high =
            fmax(high, paper_row_number(row, chart->relative ? "change_max" : "max") / chart->unit);
    }
    if (logarithmic && low > 0)
        paper_plot_print(
            plot,
            "set logscale y\nset yrange [%g:%g]\n"
            "set ytics (.1, .2, .5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3)\n",
            low / 1.2, high * 1.2);
    else
        paper_plot_print(plot, "unset logscale y\nset yrange [%g:%g]\n", low * 1.05,
                         high > low ? high + (high - low) * 0.05 : 1);
}

static void draw(const struct chart *chart, const json_t *all, const char *directory,
                 const char *name)
{
    json_auto_t *rows = drawable_rows(chart, all);
    json_auto_t *downs = paper_rows_values(rows, chart->down);
    json_auto_t *acrosses = paper_rows_values(rows, chart->across);
    const size_t height = json_array_size(downs) * PANEL_HEIGHT + PAPER_PLOT_HEADING + 60;
    const size_t columns = json_array_size(acrosses);
    const double width = (double)(columns < 3 ? 3 : columns) * PANEL_WIDTH;

    if (json_array_size(rows) == 0)
        return;

    struct paper_plot plot =
        paper_plot_begin((size_t)width, height, chart->title,
                         paper_row_number(json_array_get(rows, 0), "repetitions") > 1
                             ? "Medians, with bars from the lowest repetition to the highest"
                             : "One run for each point");

    paper_plot_print(&plot,
                     "set multiplot layout %zu,%zu margins %f,%f,%f,%f spacing %f,%f\n"
                     "unset key\n"
                     "set xzeroaxis lt 1 lc rgb '#555555'\n",
                     json_array_size(downs), columns, 85 / width, 1 - 20 / width,
                     55 / (double)height, 1 - (PAPER_PLOT_HEADING + 42) / (double)height,
                     50 / width, 62 / (double)height);
    draw_legend(&plot, rows, width, (double)height);
    draw_x_axis(&plot, chart, rows);
    for (size_t down = 0; down < json_array_size(downs); down++) {
        json_auto_t *line = paper_rows_where(rows, chart->down, json_array_get(downs, down));

        draw_y_axis(&plot, chart, line);
        if (down + 1 == json_array_size(downs))
            paper_plot_print(&plot, "set xlabel '%s'\n",
                             strcmp(chart->x, "size") == 0 ? "keys" : "workers");
        paper_plot_print(&plot, "set ylabel ");
        paper_plot_quote(&plot, "%s", chart->y_label ? chart->y_label : text_at(downs, down));
        paper_plot_print(&plot, "\n");
        for (size_t across = 0; across < columns; across++) {
            json_auto_t *panel =
                paper_rows_where(line, chart->across, json_array_get(acrosses, across));

            draw_panel(&plot, chart, panel);
            paper_plot_print(&plot, "unset ylabel\n");
        }
    }
    paper_plot_end(&plot, directory, name);
}

/* For each workload, a chart against size and one against workers. */
static void draw_events(const json_t *results, const char *benchmark, const char *title,
                        const char *directory)
{
    json_auto_t *rows = paper_rows_named(results, "benchmark", benchmark);
    json_auto_t *workloads = paper_rows_values(rows, "workload");

    for (size_t i = 0; i < 2 * json_array_size(workloads); i++) {
        const struct chart chart = {title, "metric", "list", i % 2 ? "workers" : "size",
                                    false, 1,        NULL};
        json_auto_t *of_workload =
            paper_rows_where(rows, "workload", json_array_get(workloads, i / 2));
        char *const name = bench_format("%s-%s-%s", benchmark, text_at(workloads, i / 2), chart.x);

        draw(&chart, of_workload, directory, name);
        free(name);
    }
}

void paper_charts_draw(const json_t *results, const char *directory)
{
    static const char speed[] = "million operations/s";
    static const char gain[] = "% over off";
    static const struct chart charts[] = {
        {"Throughput against size", "list", "workload", "size", false, 1e6, speed},
        {"Foresight gain against size", "list", "workload", "size", true, 1, gain},
        {"Throughput against workers", "list", "workload", "workers", false, 1e6, speed},
        {"Foresight gain against workers", "list", "workload", "workers", true, 1, gain},
    };
    json_auto_t *timed = paper_rows_named(results, "metric", "ops/s");

    for (const struct chart *chart = charts; chart < charts + COUNT_OF(charts); chart++) {
        char *const name = bench_format("%s-%s", chart->relative ? "gain" : "throughput", chart->x);

        draw(chart, timed, directory, name);
        free(name);
    }
    draw_events(results, "cache", "Counted events per operation", directory);
    draw_events(results, "simulated", "Events per operation, simulated by Valgrind", directory);
}
