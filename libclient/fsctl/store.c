#include "libclient/fsctl/store.h"

#include "libclient/attach/control.h"

#include <errno.h>
#include <grp.h>
#include <libgen.h>
#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static fs_client *client;
static fs_map *open_map;

static bool group_lists(const struct group *group, const char *user)
{
    for (char **member = group->gr_mem; *member; member++)
        if (strcmp(*member, user) == 0)
            return true;
    return false;
}

static enum outcome explain_refusal(const char *path)
{
    const struct passwd *const account = getpwuid(geteuid());
    const char *const user = account ? account->pw_name : "USER";
    char visible[PATH_MAX];
    const char *barrier = visible;
    struct stat info;

    /*
     * Finds what denies the user access: the socket, or else the deepest directory that is visible.
     */
    (void)snprintf(visible, sizeof visible, "%s", path);
    while (stat(barrier, &info) != 0) {
        if (strlen(barrier) <= 1)
            return report_error("permission denied on %s", path);
        barrier = dirname(visible);
    }

    const struct group *const group = getgrgid(info.st_gid);
    const mode_t needed = S_ISDIR(info.st_mode) ? S_IXGRP : S_IWGRP;

    if (!group || info.st_gid == 0 || !(info.st_mode & needed) || group_member(info.st_gid) ||
        info.st_gid == getegid())
        return report_error(
            "permission denied on %s: %s has owner %u, group %u and mode %04o.\n"
            "Run fsctl as that owner, or give the socket and its directory a group such as fsd,\n"
            "join it with 'sudo usermod -aG fsd %s', and log in again.",
            path, barrier, info.st_uid, info.st_gid, info.st_mode & 07777, user);
    if (group_lists(group, user))
        return report_error("permission denied on %s: you joined group %s after this login.\n"
                            "Log in again, or run 'newgrp %s'.",
                            path, group->gr_name, group->gr_name);
    return report_error("permission denied on %s: only members of group %s may use this store.\n"
                        "Join it with 'sudo usermod -aG %s %s', then log in again.",
                        path, group->gr_name, group->gr_name, user);
}

/* The unit that serves a socket: "fsd@NAME" for /run/fsd-NAME/fsd.sock, and otherwise "fsd". */
static struct phrase unit_of(const char *path)
{
    struct phrase unit = {"fsd"};
    char instance[108];
    int len = 0;

    if (sscanf(path, "/run/fsd-%107[^/]/fsd.sock%n", instance, &len) == 1 && path[len] == '\0')
        (void)snprintf(unit.text, sizeof unit.text, "fsd@%s", instance);
    return unit;
}

enum outcome store_connect_error(const struct args *args, int status)
{
    const char *const path = fsi_control_path(args->options[OPTION_SOCKET]);

    switch (status) {
    case -EACCES:
        return explain_refusal(path);
    case -ECONNREFUSED:
        return report_error("no daemon answers at %s; start one (systemctl start %s), or name "
                            "another socket with --socket or $FSD_SOCKET",
                            path, unit_of(path).text);
    case -ETIMEDOUT:
        return report_error("the daemon at %s did not answer in time", path);
    case -EINVAL:
        return report_error("%s cannot be a socket's path, which holds 1 to 107 bytes",
                            text_quote(bytes_of(path)).text);
    default:
        return report_error("cannot connect to %s: %s", path, fs_strerror(status));
    }
}

fs_client *store_client(const struct args *args, unsigned flags)
{
    char cause[2048];
    const int status = client ? 0
                              : fs_connect_explained(args->options[OPTION_SOCKET], flags, &client,
                                                     cause, sizeof cause);

    /* If the daemon gave no reason, fsctl's own message is more helpful than the library's. */
    if (status < 0 && strcmp(cause, fs_strerror(status)) != 0)
        report_fatal("%s", cause);
    if (status < 0)
        exit((int)store_connect_error(args, status));
    return client;
}

enum outcome store_named_error(const char *map, int status)
{
    const struct phrase name = text_quote(bytes_of(map));

    switch (status) {
    case -ENOENT:
        report("no such map: %s", name.text);
        return OUTCOME_NEGATIVE;
    case -EEXIST:
        return report_error("map %s already exists", name.text);
    case -EINVAL:
    case -E2BIG:
        return report_error("%s cannot name a map: a name is 1 to %d bytes of UTF-8 without "
                            "control characters",
                            name.text, FS_NAME_MAX);
    case -ENOTSUP:
        return report_error("this CPU lacks the atomic 16-byte loads that the simd form needs");
    default:
        return report_error("map %s: %s", name.text, store_strerror(status));
    }
}

enum outcome store_map_error(const struct args *args, int status)
{
    return store_named_error(args->operands[0], status);
}

enum outcome store_open(const struct args *args, unsigned flags, fs_map **map)
{
    const int status = fs_map_open(store_client(args, flags & FS_RDONLY), args->operands[0],
                                   flags & ~FS_RDONLY, &open_map);

    *map = open_map;
    return status < 0 ? store_map_error(args, status) : OUTCOME_OK;
}

void store_close(void)
{
    fs_map_close(open_map);
    fs_disconnect(client);
}

const char *store_size_fault(size_t key_len, size_t value_len)
{
    static char fault[96];

    if (key_len == 0)
        return "the key is empty";
    if (key_len > FS_KEY_MAX)
        (void)snprintf(fault, sizeof fault, "the key has %zu bytes; the limit is %d", key_len,
                       FS_KEY_MAX);
    else if (value_len > FS_VALUE_MAX)
        (void)snprintf(fault, sizeof fault, "the value is over the limit of %d bytes",
                       FS_VALUE_MAX);
    else
        return NULL;
    return fault;
}

const char *store_strerror(int status)
{
    if (status != -ENOSPC)
        return fs_strerror(status);
    return fs_map_flags(open_map) & FS_EVICT
               ? "the value is larger than the cache's limit, or than the room that plain maps "
                 "leave"
               : "the store is full; raise max-size (see fsd(8))";
}
