#include "daemon/store/live_rows.h"

#include "daemon/chores/footprint.h"

#define WEIGH_EVERY_BYTES (256U << 10)

struct scale {
    const struct fsd_sink *sink;
    uint64_t max_bytes;
    size_t unweighed_bytes;
    struct fsd_footprint footprint;
};

static int weigh(struct scale *scale)
{
    struct fsd_budget budget;

    scale->unweighed_bytes = 0;
    return fsd_footprint_budget(&scale->footprint, scale->max_bytes, &budget) ? 0 : -EAGAIN;
}

static int pass_map(void *arg, const char *name, enum fsi_engine engine, enum fsi_form form)
{
    struct scale *const scale = arg;

    fsd_footprint_add_map(&scale->footprint, engine, form);
    return scale->sink->map(scale->sink->arg, name, engine, form);
}

static int pass_row(void *arg, const struct fsd_row *row)
{
    struct scale *const scale = arg;

    fsd_footprint_add_row(&scale->footprint, row);
    scale->unweighed_bytes += row->key_len + row->value_len;
    const int status = scale->unweighed_bytes < WEIGH_EVERY_BYTES ? 0 : weigh(scale);
    return status < 0 ? status : scale->sink->row(scale->sink->arg, row);
}

static int read_rows(void *arg, const struct fsd_sink *sink, struct fsd_error *error)
{
    const struct fsd_live_rows *const state = arg;
    struct scale scale = {.sink = sink, .max_bytes = state->store->segment.max_bytes};

    (void)error;
    if (state->holds_memory)
        return fsd_keeper_dump(state->store->keeper, true, sink);
    const int status = fsd_keeper_dump(state->store->keeper, false,
                                       &(struct fsd_sink){pass_map, pass_row, &scale});
    return status < 0 ? status : weigh(&scale);
}

struct fsd_source fsd_live_rows_source(struct fsd_live_rows *state)
{
    return (struct fsd_source){read_rows, state, "the data"};
}
