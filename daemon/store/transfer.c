#include "daemon/store/transfer.h"

#include "daemon/base/clock.h"

struct save {
    struct fsd_snapshot_writer writer;
    struct fsd_moment start;
};

struct load {
    const struct fsd_sink *sink;
    struct fsd_moment start;
};

static struct fsd_moment moment_now(void)
{
    return (struct fsd_moment){fsd_clock_store_ns(), fsi_clock_ns(CLOCK_REALTIME)};
}

/* Moves a deadline between clocks that now read from_ns and to_ns. False: it has passed. */
static bool move_deadline(struct fsd_row *row, uint64_t from_ns, uint64_t to_ns)
{
    if (row->deadline_ns == 0)
        return true;
    if (row->deadline_ns <= from_ns)
        return false;
    if (__builtin_add_overflow(row->deadline_ns - from_ns, to_ns, &row->deadline_ns))
        row->deadline_ns = UINT64_MAX;
    return true;
}

static int save_map(void *arg, const struct fsi_map_spec *spec)
{
    struct save *save = arg;
    return fsd_snapshot_writer_map(&save->writer, spec);
}

static int save_row(void *arg, const struct fsd_row *stored)
{
    struct save *save = arg;
    struct fsd_row row = *stored;
    if (!move_deadline(&row, save->start.store_ns, save->start.unix_ns))
        return 0;
    return fsd_snapshot_writer_row(&save->writer, &row);
}

int fsd_snapshot_save(const struct fsd_source *source, FILE *file,
                      const struct fsd_progress *progress, struct fsd_totals *totals,
                      struct fsd_error *error)
{
    struct save save = {.start = moment_now()};
    int status = fsd_snapshot_writer_begin(&save.writer, file, save.start.unix_ns, progress);
    if (status == 0)
        status = source->read(source->arg, &(struct fsd_sink){save_map, save_row, &save}, error);
    if (status == 0)
        status = fsd_snapshot_writer_end(&save.writer);
    *totals = save.writer.totals;
    fsd_snapshot_writer_release(&save.writer);
    return status;
}

static int load_map(void *arg, const struct fsi_map_spec *spec)
{
    const struct load *load = arg;
    return load->sink->map(load->sink->arg, spec);
}

static int load_row(void *arg, const struct fsd_row *saved)
{
    const struct load *load = arg;
    struct fsd_row row = *saved;
    if (!move_deadline(&row, load->start.unix_ns, load->start.store_ns))
        return 0;
    return load->sink->row(load->sink->arg, &row);
}

static int read_snapshot(void *arg, const struct fsd_sink *sink, struct fsd_error *error)
{
    const struct fsd_snapshot_source *state = arg;
    struct load load = {sink, state->start};
    struct fsd_snapshot_header header;

    rewind(state->file);
    const int status = fsd_snapshot_read_header(state->file, &header, error);
    if (status < 0)
        return status;
    /* A host may boot with its clock behind. No key gets more time than it had left. */
    if (load.start.unix_ns < header.saved_ns)
        load.start.unix_ns = header.saved_ns;
    return fsd_snapshot_read_body(state->file, &header,
                                  &(struct fsd_sink){load_map, load_row, &load}, state->progress,
                                  error);
}

struct fsd_source fsd_snapshot_source(struct fsd_snapshot_source *state, FILE *file,
                                      const char *name, const struct fsd_progress *progress)
{
    *state = (struct fsd_snapshot_source){file, progress, moment_now()};
    return (struct fsd_source){read_snapshot, state, name};
}
