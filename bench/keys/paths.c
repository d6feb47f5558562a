/* File paths as keys: long, of mixed length, and sharing long prefixes. */
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/common/random.h"
#include "bench/keys/table.h"

#include <errno.h>
#include <fts.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* With its root, every path fits LMDB's 511 bytes. */
#define LONGEST_PATH 400U
#define ROOT_SIZE 64U
#define CHUNK 64U

struct root {
    char text[ROOT_SIZE];
    size_t length;
};

/* Only the system's own folders are listed, so that no private name reaches a shared store. */
static void list_host(struct bench_table *found, uint64_t wanted)
{
    char usr[] = "/usr";
    char etc[] = "/etc";
    char opt[] = "/opt";
    char *const folders[] = {usr, etc, opt, NULL};
    FTS *const walk = fts_open(folders, FTS_PHYSICAL | FTS_NOSTAT | FTS_NOCHDIR | FTS_XDEV, NULL);
    size_t length;
    FILE *const bytes = open_memstream(&found->bytes, &length);
    const FTSENT *entry;

    if (!walk || !bytes)
        bench_fail("cannot list this host's files: %s", strerror(errno));
    found->offsets = bench_alloc(wanted + 1, sizeof *found->offsets);
    while (found->count < wanted && (entry = fts_read(walk))) {
        /* The walk reports a folder a second time, with one of these types. */
        if (entry->fts_info == FTS_DP || entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR ||
            entry->fts_pathlen > LONGEST_PATH)
            continue;
        if (fputs(entry->fts_path, bytes) == EOF)
            bench_fail("out of memory");
        found->offsets[found->count + 1] = found->offsets[found->count] + entry->fts_pathlen;
        found->count++;
    }
    fts_close(walk);
    if (fclose(bytes) != 0 || found->count == 0)
        bench_fail("cannot list this host's files; give a file of paths instead");
}

/* Places where a host keeps further copies of a system. Root 0 is the host's own. */
static void name_root(struct root *root, uint64_t number)
{
    static const char *const places[][2] = {{"/var/lib/machines/web-", ""},
                                            {"/.snapshots/", "/snapshot"},
                                            {"/srv/backup/host", "/current"},
                                            {"/var/lib/lxc/build", "/rootfs"}};
    const char *const *const place = places[number % COUNT_OF(places)];

    if (number > 0)
        root->length =
            (size_t)snprintf(root->text, ROOT_SIZE, "%s%" PRIu64 "%s", place[0], number, place[1]);
}

static void fill_table(struct bench_table *table, const struct bench_table *found,
                       const struct root *roots, uint64_t seed)
{
    for (uint64_t first = 0; first < table->count; first += CHUNK) {
        const uint64_t count = table->count - first < CHUNK ? table->count - first : CHUNK;
        const struct root *root[CHUNK];
        struct bench_key path[CHUNK];

        for (uint64_t i = 0; i < count; i++) {
            const uint64_t number = bench_shuffle(first + i, table->count, seed);

            root[i] = &roots[number / found->count];
            path[i] = bench_table_key(found, number % found->count);
            __builtin_prefetch(path[i].bytes);
        }
        for (uint64_t i = 0; i < count; i++) {
            uint64_t *const offset = &table->offsets[first + i];

            memcpy(table->bytes + *offset, root[i]->text, root[i]->length);
            memcpy(table->bytes + *offset + root[i]->length, path[i].bytes, path[i].length);
            offset[1] = *offset + root[i]->length + path[i].length;
        }
        if (first % 65536 == 0)
            bench_progress_update(first, table->count);
    }
}

char *bench_table_from_host(struct bench_table *table, uint64_t count, uint64_t seed)
{
    struct bench_table found = {0};

    bench_progress_begin("listing file paths");
    table->count = count;
    table->offsets = bench_alloc_large(count + 1, sizeof *table->offsets);
    list_host(&found, count);

    const uint64_t root_count = (count + found.count - 1) / found.count;
    struct root *const roots = bench_alloc(root_count, sizeof *roots);
    uint64_t bytes = 0;

    for (uint64_t number = 0; number < root_count; number++) {
        name_root(&roots[number], number);
        bytes += roots[number].length * found.count + found.offsets[found.count];
    }
    table->bytes = bench_alloc_large(bytes, 1);
    fill_table(table, &found, roots, seed);
    bench_progress_end();
    free(roots);
    free(found.bytes);
    free(found.offsets);
    if (root_count == 1)
        return bench_format("this host's file paths");
    return bench_format("this host's %" PRIu64 " file paths, repeated under %" PRIu64
                        " made-up root%s",
                        found.count, root_count - 1, root_count > 2 ? "s" : "");
}
