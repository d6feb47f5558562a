#include "tests/crash/rig/captive.h"

#include "libclient/attach/client.h"
#include "shm/index/wide/hash_index.h"
#include "shm/memory/change.h"
#include "shm/memory/heap.h"

#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>

enum {
    LINE_BYTES = 256,
    PAGE_BYTES = 8192,
    WATCHED_PAGES = 48,
    PAGE_WORDS = 8,
    WATCHED_SLOTS = 8
};

/* The function's distance from the start of the program, which is the same in every daemon. */
static uintptr_t offset_of(pid_t daemon, const char *function)
{
    static char *symbols;
    char line[LINE_BYTES];

    if (!symbols) {
        size_t len = 0;
        snprintf(line, sizeof line, "nm -P /proc/%d/exe", daemon);
        FILE *nm = popen(line, "re");
        test_require(nm && getdelim(&symbols, &len, 0, nm) > 0, "cannot run nm");
        pclose(nm);
    }
    snprintf(line, sizeof line, "\n%s T ", function);
    const char *found = strstr(symbols, line);
    const char *start = strstr(symbols, "\n__executable_start ");
    test_require(found, "nm finds no %s in the daemon", function);
    return strtoul(found + strlen(line), NULL, 16) -
           (start ? strtoul(start + strlen("\n__executable_start T"), NULL, 16) : 0);
}

static bool is_adapter(pid_t thread)
{
    char line[LINE_BYTES];
    snprintf(line, sizeof line, "/proc/%d/comm", thread);
    FILE *comm = fopen(line, "re");
    test_require(comm && fgets(line, sizeof line, comm), "cannot read a thread's name");
    fclose(comm);
    return strcmp(line, "fsd-adapter\n") == 0;
}

void captive_take(struct captive *captive, struct stage *stage)
{
    const pid_t daemon = stage->daemon.pid;
    *captive = (struct captive){.stage = stage};

    char path[LINE_BYTES];
    snprintf(path, sizeof path, "/proc/%d/task", daemon);
    DIR *tasks = opendir(path);
    test_require(tasks, "cannot list the daemon's threads");
    for (const struct dirent *entry; (entry = readdir(tasks));) {
        const pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);
        if (thread == 0)
            continue;
        test_require(captive->count < CAPTIVE_THREADS_MAX, "the daemon has too many threads");
        /* The thread that served the last request may be ending just now. */
        if (!tracer_attach(&captive->threads[captive->count], thread))
            continue;
        if (is_adapter(thread))
            captive->adapter = &captive->threads[captive->count];
        captive->count++;
    }
    closedir(tasks);
    test_require(captive->adapter, "cannot trace a thread named fsd-adapter");
    captive->drain = captive->adapter->bases.program + offset_of(daemon, "fsd_adapter_drain");
    fsi_daemon_wake(stage->client->segment.header, FSI_WAKEUP_NAPPING);
    tracer_enter(captive->adapter, captive->drain);
}

void captive_drain(struct captive *captive)
{
    tracer_leave(captive->adapter);
    tracer_enter(captive->adapter, captive->drain);
}

void captive_pass_watermark(struct captive *captive)
{
    const struct fsi_header *const header = captive->stage->client->segment.header;
    const uint64_t pending_mark = fsi_pending_mark_at(header->epoch);

    do
        captive_drain(captive);
    while (header->watermark <= pending_mark);
}

void captive_run_to(struct captive *captive, const char *function)
{
    tracer_leave(captive->adapter);
    tracer_enter(captive->adapter,
                 captive->adapter->bases.program + offset_of(captive->stage->daemon.pid, function));
}

void captive_release(struct captive *captive)
{
    for (size_t i = 0; i < captive->count; i++)
        tracer_detach(&captive->threads[i]);
}

void captive_kill(struct captive *captive)
{
    const pid_t daemon = captive->stage->daemon.pid;
    test_ok(kill(daemon, SIGKILL));
    /* A process cannot be reaped before its tracer has collected its other threads. */
    for (size_t i = 0; i < captive->count; i++)
        if (captive->threads[i].thread != daemon)
            waitpid(captive->threads[i].thread, NULL, __WALL);
    stage_kill_daemon(captive->stage);
}

static bool differs(void *copy, const void *original, size_t len)
{
    if (memcmp(copy, original, len) == 0)
        return false;
    memcpy(copy, original, len);
    return true;
}

/* Comparing all of the segment at each step would take far longer than the step. */
bool captive_has_stored(const struct captive *captive)
{
    static uint8_t heap[WATCHED_PAGES * PAGE_BYTES];
    static uint64_t bitmaps[WATCHED_PAGES * PAGE_BYTES / FSI_MIN_BLOCK / 64];
    static uint64_t pages[WATCHED_PAGES];
    static uint64_t vacancies[(FSI_CLASS_COUNT + 1) * PAGE_WORDS];
    static struct fsi_slot slots[WATCHED_SLOTS];
    const struct fsi_segment *segment = &captive->stage->client->segment;

    test_require(fsi_page_words(segment->page_count) == PAGE_WORDS &&
                     fsi_page_load(segment, WATCHED_PAGES).state <= FSI_PAGE_WARM,
                 "the store has outgrown the part that is watched");
    bool stored = differs(heap, segment->heap, sizeof heap);
    stored |= differs(bitmaps, (const void *)segment->bitmaps, sizeof bitmaps);
    stored |= differs(pages, (const void *)segment->pages, sizeof pages);
    stored |= differs(vacancies, (const void *)segment->vacancies, sizeof vacancies);
    stored |= differs(slots, segment->slots, sizeof slots);
    return stored;
}
