#include "daemon/mirror/store.h"

#include "daemon/base/files.h"
#include "daemon/base/log.h"
#include "shm/mirror.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

int fsm_store_fail(int status, struct fsd_error *error)
{
    if (status == -ENOSPC)
        return FSD_FAIL(error, -ENOSPC,
                        "the store is full, and a load needs room beside the map that it "
                        "replaces; raise max-size");
    return FSD_FAIL(error, -ESTALE, "fsd: %s", fs_strerror(status));
}

/*
 * A second mirror that had been stopped could put old values over new ones, and nothing kept in the
 * store can fence it off. So each locks one byte of the socket's directory. A directory takes only
 * shared locks, and so the mirror looks for another's after it has taken its own.
 */
static int claim_map(struct fsm_store *store, struct fsd_error *error)
{
    const struct fsm_text *const map = &store->config->map;
    char socket[PATH_MAX];
    char directory[PATH_MAX];

    if (!realpath(store->config->socket.text, socket))
        return FSD_FAIL_ERRNO(error, "cannot find %s: %m", store->config->socket.text);
    const char *const name = fsd_path_split(socket, directory);
    const uint64_t hash = XXH64(map->text, map->size, XXH64(name, strlen(name), 0));
    struct flock mine = {.l_type = F_RDLCK, .l_start = (off_t)(hash >> 2), .l_len = 1};
    struct flock other = {.l_type = F_WRLCK, .l_start = mine.l_start, .l_len = 1};

    store->lock_fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->lock_fd < 0 || fcntl(store->lock_fd, F_OFD_SETLK, &mine) < 0 ||
        fcntl(store->lock_fd, F_OFD_GETLK, &other) < 0)
        fsd_log(LOG_WARNING,
                "cannot lock %s (%m), so a second mirror of the map would go unnoticed", directory);
    else if (other.l_type != F_UNLCK)
        return FSD_FAIL(error, -EBUSY,
                        "another fsd-mirror writes the map %s; waiting until it ends", map->text);
    return 0;
}

static int check_name(const struct fsm_store *store, struct fsd_error *error)
{
    fs_map *map;
    const int status = fs_map_open(store->client, store->config->map.text, 0, &map);

    fs_map_close(map);
    if (status == -EINVAL || status == -E2BIG)
        return FSD_FAIL(error, -EINVAL,
                        "map: a name is 1 to %d bytes of UTF-8 without control characters",
                        FS_NAME_MAX);
    return 0;
}

int fsm_store_open(struct fsm_store *store, const struct fsm_config *config,
                   struct fsd_error *error)
{
    const char *const path = config->socket.text;
    char cause[1024];

    *store = (struct fsm_store){.config = config, .lock_fd = -1};
    (void)stat(path, &store->socket);
    int status = fs_connect_explained(path, 0, &store->client, cause, sizeof cause);
    if (status < 0)
        return FSD_FAIL(error, status, "cannot connect to fsd at %s: %s", path, cause);
    status = check_name(store, error);
    if (status == 0)
        status = claim_map(store, error);
    if (status < 0)
        fsm_store_close(store);
    return status;
}

void fsm_store_close(struct fsm_store *store)
{
    if (!store->client)
        return;
    fs_map_close(store->status_map);
    fs_disconnect(store->client);
    fsd_file_close(&store->lock_fd);
    store->client = NULL;
}

int fsm_store_check(const struct fsm_store *store, struct fsd_error *error)
{
    const struct stat *const before = &store->socket;
    struct stat now;

    /* A file system may give the new socket the inode number of the old one. */
    if (stat(store->config->socket.text, &now) < 0 ||
        (now.st_ino == before->st_ino && now.st_mtim.tv_sec == before->st_mtim.tv_sec &&
         now.st_mtim.tv_nsec == before->st_mtim.tv_nsec))
        return 0;
    return FSD_FAIL(error, -ESTALE, "fsd has a new socket");
}

/* NULL deletes. A value that stays the same is not written, so it needs no room. */
static int publish_text(const struct fsm_store *store, const char *ending, const char *text)
{
    char key[FS_KEY_MAX];
    const size_t key_len =
        (size_t)snprintf(key, sizeof key, "%.*s%s", FS_NAME_MAX, store->config->map.text, ending);

    if (!text)
        return fs_delete(store->status_map, key, key_len);
    const int status = fs_wait(store->status_map, key, key_len, text, strlen(text), 0);
    return status == -ETIMEDOUT ? 0 : fs_put(store->status_map, key, key_len, text, strlen(text));
}

static int publish_number(const struct fsm_store *store, const char *ending, uint64_t number)
{
    char digits[24];
    (void)snprintf(digits, sizeof digits, "%" PRIu64, number);
    return publish_text(store, ending, digits);
}

static int publish_all(const struct fsm_store *store, const struct fsm_status *news)
{
    int status = publish_number(store, FSI_MIRROR_LOADS, news->loads);

    if (status == 0 && news->contact_ms)
        status = publish_number(store, FSI_MIRROR_CONTACT, news->contact_ms);
    if (status == 0 && news->synced_ms)
        status = publish_number(store, FSI_MIRROR_SYNCED, news->synced_ms);
    if (status == 0 && news->checked_ms)
        status = publish_number(store, FSI_MIRROR_CHECKED, news->checked_ms);
    if (status == 0)
        status = publish_number(store, FSI_MIRROR_DIVERGENCES, news->divergences);
    if (status == 0 && news->loads)
        status = publish_number(store, FSI_MIRROR_SKIPPED, news->skipped);
    if (status == 0)
        status = publish_text(store, FSI_MIRROR_ENDPOINT, news->endpoint);
    if (status == 0)
        status = publish_text(store, FSI_MIRROR_ERROR, news->error);
    if (status == 0)
        status = publish_number(store, FSI_MIRROR_REVISION, news->revision);
    if (status == 0)
        status = publish_text(store, FSI_MIRROR_STATE, news->state);
    if (status == -ENOSPC)
        (void)publish_text(store, FSI_MIRROR_STATE, NULL);
    return status;
}

int fsm_store_publish(struct fsm_store *store, const struct fsm_status *news,
                      struct fsd_error *error)
{
    int status = store->status_map
                     ? 0
                     : fs_map_open(store->client, FSI_MIRROR_MAP, FS_CREATE, &store->status_map);
    if (status == 0)
        status = publish_all(store, news);
    return status == 0 || status == -ENOSPC ? 0 : fsm_store_fail(status, error);
}
