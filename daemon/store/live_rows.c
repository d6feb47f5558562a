#include "daemon/store/live_rows.h"

#include "daemon/base/log.h"
#include "daemon/bulk/footprint.h"

#define WEIGH_EVERY_BYTES (256U << 10)

struct scale {
    const struct fsd_sink *sink;

    bool may_give_up;
    size_t unweighed_bytes;
    struct fsd_footprint footprint;
};

static int weigh(struct scale *scale)
{
    struct fsd_budget budget;

    scale->unweighed_bytes = 0;
    return fsd_footprint_budget(&scale->footprint, &budget) ? 0 : -EAGAIN;
}

static int pass_map(void *arg, const struct fsi_map_spec *spec)
{
    struct scale *const scale = arg;

    fsd_footprint_add_map(&scale->footprint, spec->engine, spec->form);
    return scale->sink->map(scale->sink->arg, spec);
}

static int pass_row(void *arg, const struct fsd_row *row)
{
    struct scale *const scale = arg;

    fsd_footprint_add_row(&scale->footprint, row);
    scale->unweighed_bytes += row->key_len + row->value_len;
    const int status =
        scale->may_give_up && scale->unweighed_bytes >= WEIGH_EVERY_BYTES ? weigh(scale) : 0;
    return status < 0 ? status : scale->sink->row(scale->sink->arg, row);
}

static int read_rows(void *arg, const struct fsd_sink *sink, struct fsd_error *error)
{
    const struct fsd_live_rows *const state = arg;
    struct scale scale = {.sink = sink,

                          .may_give_up = !state->holds_memory};

    (void)error;
    fsd_footprint_init(&scale.footprint, state->store->segment.max_bytes);
    const int status = fsd_maintenance_dump(state->store->maintenance, state->holds_memory,
                                            &(struct fsd_sink){pass_map, pass_row, &scale});
    if (status < 0 || weigh(&scale) == 0)
        return status;
    if (scale.may_give_up)
        return -EAGAIN;
    /* These rows were all in the segment at once, so they fit unless the loader has a bug. */
    fsd_log(LOG_WARNING, "the data would not load at the present max-size; raise it");
    return 0;
}

struct fsd_source fsd_live_rows_source(struct fsd_live_rows *state)
{
    return (struct fsd_source){read_rows, state, "the data"};
}
