#include "daemon/store/transfer.h"

#include "daemon/base/clock.h"
#include "daemon/chores/dump.h"
#include "daemon/chores/loader.h"

#include <string.h>

/* One moment on both clocks. Taken once, so that setting the wall clock midway changes nothing. */
struct moment {
    uint64_t store_ns;
    uint64_t unix_ns;
};

struct save {
    struct fsd_snapshot_writer writer;
    struct moment start;
};

struct load {
    struct fsd_loader *loader;
    struct moment start;
    struct fsd_snapshot_totals *totals;
    struct fsd_error *error;
};

static struct moment moment_now(const struct fsi_segment *segment)
{
    return (struct moment){fsi_segment_now(segment), fsi_clock_ns(CLOCK_REALTIME)};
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

static int save_map(void *arg, const char *name, enum fsi_engine engine, enum fsi_form form)
{
    struct save *save = arg;
    return fsd_snapshot_writer_map(&save->writer, name, engine, form);
}

static int save_row(void *arg, const struct fsd_row *stored)
{
    struct save *save = arg;
    struct fsd_row row = *stored;
    if (!move_deadline(&row, save->start.store_ns, save->start.unix_ns))
        return 0;
    return fsd_snapshot_writer_row(&save->writer, &row);
}

int fsd_snapshot_save(const struct fsi_segment *segment, FILE *file,
                      const struct fsd_progress *progress, struct fsd_snapshot_totals *totals)
{
    struct save save = {.start = moment_now(segment)};
    int status = fsd_snapshot_writer_begin(&save.writer, file, save.start.unix_ns, progress);
    if (status == 0)
        status = fsd_dump(segment, &(struct fsd_dump_sink){save_map, save_row, &save});
    if (status == 0)
        status = fsd_snapshot_writer_end(&save.writer);
    *totals = save.writer.totals;
    fsd_snapshot_writer_release(&save.writer);
    return status;
}

static int explain(const struct load *load, int status)
{
    if (status < 0)
        fsd_error_set(load->error, "cannot be loaded: %s", strerror(-status));
    return status;
}

static int load_map(void *arg, const char *name, enum fsi_engine engine, enum fsi_form form)
{
    struct load *load = arg;
    const int status = fsd_loader_map(load->loader, name, engine, form);
    if (status == -EEXIST || status == -EINVAL || status == -E2BIG)
        return FSD_FAIL(load->error, -EBADMSG, "is damaged: a map's name is repeated or invalid");
    load->totals->maps++;
    return explain(load, status);
}

static int load_row(void *arg, const struct fsd_row *saved)
{
    struct load *load = arg;
    struct fsd_row row = *saved;
    if (!move_deadline(&row, load->start.unix_ns, load->start.store_ns))
        return 0;
    load->totals->rows++;
    return explain(load, fsd_loader_row(load->loader, &row));
}

int fsd_snapshot_load(const struct fsi_segment *segment, FILE *file,
                      const struct fsd_progress *progress, struct fsd_snapshot_totals *totals,
                      struct fsd_error *error)
{
    *totals = (struct fsd_snapshot_totals){0};
    struct fsd_snapshot_header header;
    int status = fsd_snapshot_read_header(file, &header, error);
    if (status < 0)
        return status;

    struct load load = {.start = moment_now(segment), .totals = totals, .error = error};
    /* A host may boot with its clock behind. No key gets more time than it had left. */
    if (load.start.unix_ns < header.saved_ns)
        load.start.unix_ns = header.saved_ns;
    status = explain(&load, fsd_loader_open(segment, &load.loader));
    if (status < 0)
        return status;
    status = fsd_snapshot_read_body(
        file, &header, &(struct fsd_dump_sink){load_map, load_row, &load}, progress, error);
    fsd_loader_close(load.loader);
    totals->bytes = (uint64_t)ftello(file);
    return status;
}
