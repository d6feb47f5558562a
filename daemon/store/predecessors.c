#include "daemon/store/predecessors.h"

#include "daemon/base/files.h"
#include "daemon/base/log.h"
#include "daemon/base/tunables.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#define OUTDATED_MAX 4096U

struct fsd_predecessor {
    struct fsd_old_segment old;
    uint64_t mark; /* calls that began after this mark have found the segment closed */
    bool is_emptied;
};

struct fsd_outdated {
    struct fsd_client_status client;
    bool is_attached; /* to a predecessor, at the last clean-up */
    bool is_seen;     /* found attached by the clean-up that is under way */
};

struct path {
    char text[PATH_MAX];
};

static struct path path_for(const struct fsd_predecessors *all, uint32_t layout)
{
    struct path path;
    (void)snprintf(path.text, sizeof path.text, "%s.old-%" PRIu32, all->segment_path, layout);
    return path;
}

/* Whether it is a segment of this user's that a daemon has closed. Anything else is left alone. */
static bool is_predecessor(int fd, uint32_t layout)
{
    struct fsi_preamble preamble;
    struct stat file;

    return fstat(fd, &file) == 0 && S_ISREG(file.st_mode) && file.st_uid == geteuid() &&
           pread(fd, &preamble, sizeof preamble, 0) == sizeof preamble &&
           preamble.magic == FSI_SEGMENT_MAGIC && preamble.layout == layout &&
           preamble.state == FSI_SEGMENT_CLOSED;
}

void fsd_predecessors_open(struct fsd_predecessors *all, const struct fsd_segment_file *file)
{
    *all = (struct fsd_predecessors){.segment_path = file->path};
    pthread_mutex_init(&all->lock, NULL);
    for (uint32_t layout = 1; layout <= FSI_LAYOUT_VERSION; layout++) {
        const struct path path = path_for(all, layout);
        int fd = open(path.text, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
        struct fsd_old_segment old;

        /*
         * If both names lead to one file, a daemon was killed before it had replaced the segment.
         */
        if (fsd_file_is_at(fd, file->path))
            unlink(path.text);
        else if (is_predecessor(fd, layout) && fsd_old_segment_open(&old, fd, layout) == 0)
            fsd_predecessors_add(all, &old);
        fsd_file_close(&fd);
    }
}

static void release(const struct fsd_predecessors *all, struct fsd_old_segment *old, bool forgets)
{
    const struct path path = path_for(all, old->layout);

    if (forgets && fsd_file_is_at(old->fd, path.text))
        unlink(path.text);
    fsd_old_segment_release(old);
}

void fsd_predecessors_release(struct fsd_predecessors *all, bool forgets)
{
    for (size_t i = 0; i < all->segments.count; i++)
        release(all, &all->segments.items[i].old, forgets);
    FSD_CLEAR(all->segments);
    FSD_CLEAR(all->outdated);
}

/* A failure here only means that a later daemon cannot name the outdated clients. */
void fsd_predecessors_name(const struct fsd_predecessors *all, const struct fsd_old_segment *old)
{
    const struct path path = path_for(all, old->layout);

    for (size_t i = 0; i < all->segments.count; i++) {
        if (fsd_file_is_at(all->segments.items[i].old.fd, path.text))
            unlink(path.text);
    }
    if (link(all->segment_path, path.text) < 0)
        fsd_log(LOG_WARNING, "cannot keep the old segment as %s: %m", path.text);
}

void fsd_predecessors_add(struct fsd_predecessors *all, struct fsd_old_segment *old)
{
    FSD_PUSH(all->segments) =
        (struct fsd_predecessor){.old = *old, .mark = fsd_old_segment_mark(old)};
    *old = (struct fsd_old_segment){0};
}

/* The caller holds all->lock. */
static struct fsd_outdated *find_outdated(struct fsd_predecessors *all, int32_t pid)
{
    for (size_t i = 0; i < all->outdated.count; i++) {
        if (all->outdated.items[i].client.pid == pid)
            return &all->outdated.items[i];
    }
    return NULL;
}

/* The caller holds all->lock. */
static void note_outdated(struct fsd_predecessors *all, struct fsd_client_status client,
                          bool is_attached)
{
    struct fsd_outdated *const known = find_outdated(all, client.pid);

    if (known) {
        known->is_seen |= is_attached;
    } else if (all->outdated.count < OUTDATED_MAX) {
        FSD_PUSH(all->outdated) = (struct fsd_outdated){client, is_attached, is_attached};
        fsd_log(LOG_WARNING,
                "client %" PRId32
                " (%s) runs an earlier release's libfsclient, and needs a restart",
                client.pid, client.name);
    }
}

bool fsd_predecessors_free_memory(struct fsd_predecessors *all)
{
    struct fsd_client_status client;
    bool all_emptied = true;

    for (size_t i = 0; i < all->segments.count; i++) {
        struct fsd_predecessor *const each = &all->segments.items[i];

        if (!each->is_emptied && !fsd_old_segment_is_busy(&each->old, each->mark, false, &client)) {
            fsd_old_segment_free_memory(&each->old);
            each->is_emptied = true;
        }
        all_emptied &= each->is_emptied;
    }
    return all_emptied;
}

struct fsd_dimensions fsd_predecessors_dimensions(const struct fsd_predecessors *all)
{
    if (!all->segments.count)
        return (struct fsd_dimensions){0};
    const struct fsd_old_segment *const old = &all->segments.items[all->segments.count - 1].old;
    return (struct fsd_dimensions){old->max_bytes, old->client_slots};
}

/*
 * Counts the segment's clients, and notes them as outdated. Clients of the current layout are not
 * outdated, since they need only connect again.
 */
static size_t note_clients(struct fsd_predecessors *all, const struct fsd_old_segment *old)
{
    struct fsd_client_status client;
    size_t count = 0;

    for (uint32_t index = 0; old->layout != FSI_LAYOUT_VERSION && index < old->client_slots;
         index++) {
        if (fsd_old_segment_client(old, index, &client)) {
            pthread_mutex_lock(&all->lock);
            note_outdated(all, client, true);
            pthread_mutex_unlock(&all->lock);
            count++;
        }
    }
    return count;
}

static bool process_exists(int32_t pid)
{
    return pid > 0 && (kill(pid, 0) == 0 || errno == EPERM);
}

bool fsd_predecessors_need_clean_up(struct fsd_predecessors *all)
{
    return (all->segments.count || fsd_predecessors_outdated(all, NULL)) &&
           fsd_throttle_is_ready(all->clean_up, fsi_monotonic_ns());
}

void fsd_predecessors_clean_up(struct fsd_predecessors *all)
{
    fsd_predecessors_free_memory(all);
    const uint64_t began_ns = fsi_monotonic_ns();

    for (size_t i = all->segments.count; i-- > 0;) {
        struct fsd_predecessor *const each = &all->segments.items[i];

        if (note_clients(all, &each->old) == 0 && each->is_emptied) {
            release(all, &each->old, true);
            *each = all->segments.items[--all->segments.count];
        }
    }
    /* A client that has disconnected still runs the earlier library until its process ends. */
    pthread_mutex_lock(&all->lock);
    for (size_t i = all->outdated.count; i-- > 0;) {
        struct fsd_outdated *const each = &all->outdated.items[i];

        each->is_attached = each->is_seen;
        each->is_seen = false;
        if (!each->is_attached && !process_exists(each->client.pid))
            *each = all->outdated.items[--all->outdated.count];
    }
    pthread_mutex_unlock(&all->lock);
    fsd_throttle_charge(&all->clean_up, FSD_OLD_SEGMENT_PACE, began_ns);
}

/* The shipped unit hides other users' processes, and then the name is a question mark. */
static struct fsd_client_status describe_process(int32_t pid)
{
    struct fsd_client_status client = {.pid = pid, .name = "?"};
    char path[32];

    (void)snprintf(path, sizeof path, "/proc/%" PRId32 "/comm", pid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t len = read(fd, client.name, sizeof client.name);
    if (len > 0)
        client.name[len - 1] = '\0';
    fsd_file_close(&fd);
    return client;
}

void fsd_predecessors_note_attach(struct fsd_predecessors *all, int32_t pid, bool is_outdated)
{
    pthread_mutex_lock(&all->lock);
    struct fsd_outdated *const known = find_outdated(all, pid);
    if (is_outdated && !known)
        note_outdated(all, describe_process(pid), false);
    else if (!is_outdated && known && !known->is_attached)
        *known = all->outdated.items[--all->outdated.count];
    pthread_mutex_unlock(&all->lock);
}

size_t fsd_predecessors_outdated(struct fsd_predecessors *all, struct fsd_client_status **clients)
{
    pthread_mutex_lock(&all->lock);
    const size_t count = all->outdated.count;
    if (clients) {
        *clients = fsd_zeroed(count, sizeof **clients);
        for (size_t i = 0; i < count; i++)
            (*clients)[i] = all->outdated.items[i].client;
    }
    pthread_mutex_unlock(&all->lock);
    return count;
}
