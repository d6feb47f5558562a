/*
 * Layout 2 keeps the records of names on hashed chains. A record is a map, or an alias that gives
 * another record's map its name. A drop or a replacement may have taken effect in the header
 * without having reached the records yet.
 */
#include "daemon/base/array.h"
#include "daemon/base/clock.h"
#include "daemon/layouts/layout.h"
#include "daemon/layouts/list_reader.h"
#include "shm/base/ref.h"

#define CHANGE_AT 140U
#define CHANGE_DROPS 1U
#define NAME_VALID 1U
#define DAEMON_SLOTS 3U
#define SLOT_BYTES ((size_t)256)

struct record {
    uint8_t indexes[24];
    _Atomic uint64_t limit;
    uint64_t serial;
    uint32_t sentinel;
    uint8_t flags[16];
    uint8_t engine;
    uint8_t form;
    uint8_t is_cache;
    uint8_t counts[141];
    _Atomic uint32_t older;
    uint32_t chain;
    _Atomic uint32_t naming;
    uint64_t lineage; /* orders the names by age */
    uint32_t target;  /* the record of the map that has this name */
    uint32_t ousted;  /* an alias: the record that had its name before, or 0 */
    uint32_t donor;   /* an alias: the record whose name the map had before */
    uint8_t unused[20];
    char name[256];
};

_Static_assert(sizeof(struct record) == 512 && offsetof(struct record, older) == 204,
               "the record is that of layout 2");

struct name {
    const struct record *record;
};

typedef FSD_ARRAY(struct name) names;

static uint32_t log2_of(uint64_t number)
{
    return 63 - (uint32_t)__builtin_clzll(number);
}

static size_t page_count(uint64_t max_bytes)
{
    return max_bytes >> (fsi_min(fsi_max(log2_of(max_bytes), 26), 29) - 13);
}

static size_t chain_count(uint64_t max_bytes)
{
    return fsi_min(UINT64_C(1) << (log2_of(max_bytes) - 13), 16384);
}

static size_t chains_at(uint64_t max_bytes)
{
    const size_t pages = page_count(max_bytes);

    return fsi_round_up(fsi_round_up(max_bytes, 2U << 20) + pages * 8, 128) +
           ((size_t)16 << log2_of(pages));
}

static struct fsd_layout_geometry geometry(uint64_t max_bytes, uint32_t client_slots)
{
    const size_t vacancies = chains_at(max_bytes) + chain_count(max_bytes) * 4 + 2048 + 16384;
    const size_t shards =
        fsi_round_up(vacancies + 210 * ((page_count(max_bytes) + 63) / 64) * 8, 128);
    const size_t attachments = shards + fsi_min(fsi_max(max_bytes >> 24, 2), 256) * 896;
    const size_t robust_locks = attachments + (size_t)client_slots * 32;
    const size_t slots = fsi_round_up(robust_locks + (size_t)client_slots * 88, 128);

    return (struct fsd_layout_geometry){attachments, robust_locks,
                                        slots + DAEMON_SLOTS * SLOT_BYTES, SLOT_BYTES};
}

static uint32_t word_at(const struct fsd_list_reader *reader, size_t offset)
{
    return atomic_load((const _Atomic uint32_t *)(const void *)(reader->heap + offset));
}

static const struct record *record_at(const struct fsd_list_reader *reader, uint32_t ref)
{
    return fsd_list_reader_block(reader, ref, sizeof(struct record));
}

/*
 * Whether the record's name will be valid once the change that is pending in the header is
 * finished.
 */
static bool is_named(const struct fsd_list_reader *reader, uint32_t ref, uint32_t change)
{
    const struct record *const alias = change & CHANGE_DROPS ? NULL : record_at(reader, change);

    if (alias ? ref == alias->donor || ref == alias->ousted : change == (ref | CHANGE_DROPS))
        return false;
    return ref == change || atomic_load(&record_at(reader, ref)->naming) == NAME_VALID;
}

static int list_names(const struct fsd_list_reader *reader, names *found)
{
    const uint32_t change = word_at(reader, CHANGE_AT);
    size_t records = 0;

    for (size_t chain = 0; chain < chain_count(reader->max_bytes); chain++) {
        for (uint32_t ref = word_at(reader, chains_at(reader->max_bytes) + chain * 4); ref;) {
            const struct record *const record = record_at(reader, ref);

            if (!record || record->chain != chain || ++records > reader->max_bytes / sizeof *record)
                return fsd_list_reader_fail(reader, ref);
            if (is_named(reader, ref, change))
                FSD_PUSH(*found) = (struct name){record};
            ref = atomic_load(&record->older);
        }
    }
    return 0;
}

static int by_age(const void *a, const void *b)
{
    const uint64_t left = ((const struct name *)a)->record->lineage;
    const uint64_t right = ((const struct name *)b)->record->lineage;

    return (left > right) - (left < right);
}

static int read_map(const struct fsd_list_reader *reader, const struct record *named)
{
    const struct record *const map = record_at(reader, named->target);

    if (!map)
        return fsd_list_reader_fail(reader, named->target);
    const struct fsi_map_spec spec = {named->name, (enum fsi_engine)map->engine,
                                      (enum fsi_form)map->form, map->is_cache != 0,
                                      atomic_load(&map->limit)};
    return fsd_list_reader_map(reader, &spec, map->sentinel);
}

static int read_maps(const uint8_t *file, uint64_t max_bytes, const struct fsd_sink *sink,
                     struct fsd_error *error)
{
    const struct fsd_list_reader reader = {file, max_bytes, sink, error, fsd_clock_store_ns(), 0};
    names found = {0};
    int status = list_names(&reader, &found);

    if (found.count)
        qsort(found.items, found.count, sizeof *found.items, by_age);
    for (size_t i = 0; status == 0 && i < found.count; i++)
        status = read_map(&reader, found.items[i].record);
    free(found.items);
    return status;
}

const struct fsd_layout fsd_layout2 = {geometry, read_maps};
