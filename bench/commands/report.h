/* Results, a line at a time, as a table for people or as JSON or CSV. */
#ifndef FSD_BENCH_COMMANDS_REPORT_H
#define FSD_BENCH_COMMANDS_REPORT_H

#include "bench/commands/options.h"
#include "bench/common/stats.h"
#include "bench/trial/trial.h"

#include <jansson.h>

enum bench_goal {
    BENCH_GOAL_NONE,
    BENCH_GOAL_AT_LEAST,
    BENCH_GOAL_AT_MOST
};

struct bench_line {
    uint64_t size;
    const char *row;
    const char *title; /* for the table; NULL: the row's name */
    const char *store;
    const char *unit;
    struct bench_summary value;
    const struct bench_histogram *latency; /* or NULL */
    bool has_server;
    double server_cpu;
    double baseline; /* what the median is divided by to give the ratio; 0: no ratio */
    enum bench_goal goal;
    double target; /* for the ratio if there is one, otherwise for the median */
};

struct bench_report;

struct bench_report *bench_report_open(const struct bench_options *options);

/* A member of the JSON document, which takes over the value. Other formats leave it out. */
void bench_report_set(struct bench_report *report, const char *name, json_t *value);

/* A sentence for people: in the table, in JSON's "notes", or beside CSV on standard error. */
void bench_report_note(struct bench_report *report, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

void bench_report_add(struct bench_report *report, const struct bench_line *line);
void bench_report_close(struct bench_report *report);

/* The rate, latency and server CPU of one role, under its name. Points into the entrant. */
struct bench_line bench_line_of_role(const struct bench_entrant *entrant,
                                     enum bench_workload workload, unsigned parity);

/* What a store spends on each of its entries. */
struct bench_line bench_line_of_memory(struct bench_store *store);

/* Other samples taken of a store. */
struct bench_line bench_line_of(const struct bench_store *store, const char *row, const char *unit,
                                const double *samples, size_t count);

#endif
