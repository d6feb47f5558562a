#include "daemon/store/filling.h"

#include "daemon/base/log.h"
#include "daemon/bulk/loader.h"
#include "daemon/config/config.h"
#include "shm/base/clock.h"

#include <inttypes.h>

#define REPORT_BYTES (1U << 20)
/* For progress reports, each row or map counts as this many bytes on top of its own. */
#define ROW_WORK_BYTES 64U
#define POLL_NS FSI_MS

/* One pass over the source. */
struct pass {
    const struct fsd_progress *progress;
    uint64_t bytes;
    uint64_t reported_bytes;
    struct fsd_footprint footprint; /* for the survey */
    struct fsd_loader loader;       /* for the load */
};

static int note_work(struct pass *pass, size_t bytes)
{
    pass->bytes += ROW_WORK_BYTES + bytes;
    if (pass->bytes - pass->reported_bytes < REPORT_BYTES)
        return 0;
    pass->reported_bytes = pass->bytes;
    return pass->progress->report(pass->progress->arg, pass->bytes);
}

static int survey_map(void *arg, const struct fsi_map_spec *spec)
{
    struct pass *const pass = arg;

    fsd_footprint_add_map(&pass->footprint, spec->engine, spec->form);
    return note_work(pass, strlen(spec->name));
}

static int survey_row(void *arg, const struct fsd_row *row)
{
    struct pass *const pass = arg;

    fsd_footprint_add_row(&pass->footprint, row);
    return note_work(pass, row->key_len + row->value_len);
}

static int load_map(void *arg, const struct fsi_map_spec *spec)
{
    struct pass *const pass = arg;
    const int status = fsd_loader_map(&pass->loader, spec);

    return status < 0 ? status : note_work(pass, strlen(spec->name));
}

static int load_row(void *arg, const struct fsd_row *row)
{
    struct pass *const pass = arg;
    const int status = fsd_loader_row(&pass->loader, row);

    return status < 0 ? status : note_work(pass, row->key_len + row->value_len);
}

static int read_source(const struct fsd_source *source, const struct fsd_sink *sink,
                       struct fsd_error *error)
{
    error->text[0] = '\0';
    const int status = source->read(source->arg, sink, error);

    if (status == 0)
        return 0;
    if (error->text[0])
        return FSD_FAIL(error, status, "%s %s", source->name, error->text);
    if (status == -EEXIST || status == -EINVAL || status == -E2BIG)
        return FSD_FAIL(error, -EBADMSG, "%s is damaged: a map's name is repeated or invalid",
                        source->name);
    if (status == -ERANGE)
        return FSD_FAIL(error, -EBADMSG, "%s changed while it was being read", source->name);
    return FSD_FAIL(error, status, "%s was not loaded to its end: %s", source->name,
                    strerror(-status));
}

static uint64_t file_bytes_of(const struct fsd_filling *filling)
{
    const struct fsi_geometry at =
        fsi_geometry_of(filling->dimensions.max_bytes, filling->dimensions.slots);
    const uint64_t heap = fsi_min(filling->budget.bytes + filling->budget.index_bytes +
                                      filling->budget.hash_index_bytes,
                                  filling->dimensions.max_bytes);

    /*
     * The last term covers the first clients' rings, and the spans that the indexes fill only in
     * part.
     */
    return heap + heap / (8 * FSI_MIN_BLOCK) + (at.bitmaps - at.pages) + (1U << 20);
}

static bool starves_indexes(const struct fsd_filling *filling)
{
    const struct fsd_budget *const budget = &filling->budget;

    return budget->style == FSD_STYLE_BARE ||
           budget->bytes + budget->index_bytes > filling->dimensions.max_bytes;
}

int fsd_filling_survey(struct fsd_filling *filling, struct fsd_error *error)
{
    const uint64_t max_bytes = filling->dimensions.max_bytes;
    struct pass pass = {.progress = filling->progress};

    fsd_footprint_init(&pass.footprint, max_bytes);
    const int status =
        read_source(&filling->source, &(struct fsd_sink){survey_map, survey_row, &pass}, error);
    if (status < 0)
        return status;
    if (!fsd_footprint_budget(&pass.footprint, &filling->budget) ||
        (filling->needs_index && starves_indexes(filling)))
        return FSD_FAIL(error, -ENOSPC,
                        "%s is too large for max-size %s; raise max-size to %s or more",
                        filling->source.name, fsd_size_show(max_bytes).text,
                        fsd_size_show(fsd_footprint_comfortable_size(&pass.footprint)).text);
    filling->file_bytes = file_bytes_of(filling);
    filling->totals = (struct fsd_totals){.maps = pass.footprint.maps, .rows = pass.footprint.rows};
    return 0;
}

static int load(const struct fsd_filling *filling, const struct fsd_store *store,
                struct fsd_error *error)
{
    struct pass pass = {.progress = filling->progress};

    fsd_loader_init(&pass.loader, &store->segment, store->file.fd, &filling->budget);
    const int status =
        read_source(&filling->source, &(struct fsd_sink){load_map, load_row, &pass}, error);
    if (status != -ENOSPC)
        return status;
    return FSD_FAIL(error, status,
                    "%s is too large for the file system of %s, and needs about %" PRIu64
                    "M there; "
                    "enlarge it or give another --segment",
                    filling->source.name, store->file.path, (filling->file_bytes >> 20) + 1);
}

/* Waits until the indexes are built, since clients would find a store without them very slow. */
static int await_indexes(const struct fsd_filling *filling, const struct fsd_store *store,
                         struct fsd_error *error)
{
    while (!fsd_maintenance_has_collected(store->maintenance)) {
        const int status = filling->progress->report(filling->progress->arg, 0);

        if (status < 0)
            return FSD_FAIL(error, status, "%s was not indexed to its end", filling->source.name);
        fsi_sleep(POLL_NS);
    }
    if (starves_indexes(filling))
        fsd_log(
            LOG_WARNING,
            "%s leaves too little of max-size %s for the indexes, so some searches will be slow; "
            "raise max-size",
            filling->source.name, fsd_size_show(filling->dimensions.max_bytes).text);
    return 0;
}

int fsd_filling_run(const struct fsd_filling *filling, struct fsd_store *store,
                    struct fsd_error *error)
{
    int status = fsd_store_create(store, filling->dimensions, error);

    if (status == 0)
        status = load(filling, store, error);
    if (status == 0)
        status = fsd_store_start(store, error);
    return status < 0 ? status : await_indexes(filling, store, error);
}
