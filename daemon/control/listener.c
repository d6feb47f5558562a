#include "daemon/control/listener.h"

#include "daemon/base/files.h"
#include "daemon/base/log.h"
#include "shm/control.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#define SOCKET_TYPE (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)

static int adopt(struct fsd_listener *listener, int passed, const struct fsd_config *config,
                 struct fsd_error *error)
{
    const int fd = SD_LISTEN_FDS_START;
    struct sockaddr_un address = {0};
    socklen_t len = sizeof address - 1;
    /* An abstract socket has no group, and so would admit everyone. */
    if (passed != 1 || sd_is_socket_unix(fd, SOCK_STREAM, 1, NULL, 0) <= 0 ||
        getsockname(fd, (struct sockaddr *)&address, &len) < 0 || !address.sun_path[0])
        return FSD_FAIL(error, -EINVAL,
                        "the socket unit must pass exactly one socket: ListenStream= with a path");
    if (fcntl(fd, F_SETFL, O_NONBLOCK) < 0)
        return FSD_FAIL_ERRNO(error, "cannot use the socket that was passed in: %m");
    listener->fd = fd;
    (void)snprintf(listener->path, sizeof listener->path, "%s", address.sun_path);
    if (!realpath(listener->path, listener->real_path))
        memcpy(listener->real_path, listener->path, sizeof listener->real_path);
    if ((config->socket[0] && strcmp(config->socket, listener->path) != 0) ||
        config->socket_group != FSD_NO_GROUP)
        fsd_log(LOG_WARNING,
                "socket and socket-group have no effect, since systemd made %s; "
                "set ListenStream= and SocketGroup= in the socket unit",
                listener->path);
    return 0;
}

int fsd_listener_locate(struct fsd_listener *listener, const struct fsd_config *config,
                        struct fsd_error *error)
{
    *listener = (struct fsd_listener){.fd = -1, .file_fd = -1};
    const int passed = sd_listen_fds(false);
    if (passed > 0)
        return adopt(listener, passed, config, error);

    const char *path = fsi_control_path(config->socket[0] ? config->socket : NULL);
    if (strlen(path) >= sizeof(struct sockaddr_un){0}.sun_path)
        return FSD_FAIL(error, -EINVAL, "%s is too long a path for a socket", path);
    (void)snprintf(listener->path, sizeof listener->path, "%s", path);

    char parent[PATH_MAX];
    const char *name = fsd_path_split(path, parent);
    const int directory_fd = fsd_directory_open(parent, 0755, error);
    if (directory_fd < 0)
        return FSD_FAIL(error, directory_fd, "%s; --socket gives the socket another place",
                        error->text);
    close(directory_fd);
    if (!realpath(parent, listener->real_path))
        return FSD_FAIL_ERRNO(error, "cannot resolve %s: %m", parent);
    const size_t len = strlen(listener->real_path);
    (void)snprintf(listener->real_path + len, sizeof listener->real_path - len, "/%s", name);
    return 0;
}

static int remove_if_stale(const struct sockaddr_un *address, struct fsd_error *error)
{
    const char *path = address->sun_path;
    struct stat file;
    if (lstat(path, &file) < 0)
        return 0;
    if (!S_ISSOCK(file.st_mode))
        return FSD_FAIL(error, -EEXIST, "%s is not a socket; move it or give another --socket",
                        path);

    const int probe = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (probe < 0)
        return FSD_FAIL_ERRNO(error, "cannot make a socket: %m");
    int status = 0;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) == 0 || errno == EAGAIN)
        status = FSD_FAIL(error, -EADDRINUSE,
                          "the socket %s is in use by another daemon; "
                          "stop that one or give another --socket",
                          path);
    else if (errno != ENOENT && (errno != ECONNREFUSED || unlink(path) < 0))
        status =
            FSD_FAIL_ERRNO(error, "cannot replace the socket %s: %m; give another --socket", path);
    close(probe);
    return status;
}

static int bind_and_listen(struct fsd_listener *listener, gid_t group, struct fsd_error *error)
{
    const char *path = listener->path;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, path, strlen(path) + 1);
    const int status = remove_if_stale(&address, error);
    if (status < 0)
        return status;

    listener->fd = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (listener->fd < 0)
        return FSD_FAIL_ERRNO(error, "cannot make a socket: %m");
    const mode_t old_mask = umask(0117);
    const int bound = bind(listener->fd, (const struct sockaddr *)&address, sizeof address);
    umask(old_mask);
    if (bound < 0)
        return FSD_FAIL_ERRNO(error, "cannot make the socket %s: %m; give another --socket", path);

    listener->file_fd = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (group != FSD_NO_GROUP && lchown(path, (uid_t)-1, group) < 0)
        return FSD_FAIL_ERRNO(error, "cannot give %s to group %u: %m; is this user a member?", path,
                              group);
    if (listen(listener->fd, SOMAXCONN) < 0)
        return FSD_FAIL_ERRNO(error, "cannot listen on %s: %m", path);
    return 0;
}

int fsd_listener_listen(struct fsd_listener *listener, gid_t group, struct fsd_error *error)
{
    if (listener->fd >= 0)
        return 0;

    /*
     * Between bind() and listen() a socket looks stale, so daemons that start together take turns
     * through a lock on its directory. Anyone can lock a public directory, so a failure to get the
     * lock must not keep the daemon from starting.
     */
    char parent[PATH_MAX];
    fsd_path_split(listener->path, parent);
    int turn_fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (int ms = 0; ms < 1000 && flock(turn_fd, LOCK_EX | LOCK_NB) < 0 && errno == EAGAIN; ms++)
        usleep(1000);
    const int status = bind_and_listen(listener, group, error);
    fsd_file_close(&turn_fd);
    return status;
}

void fsd_listener_close(struct fsd_listener *listener)
{
    if (listener->file_fd >= 0 && fsd_file_is_at(listener->file_fd, listener->path))
        unlink(listener->path);
    fsd_file_close(&listener->file_fd);
    fsd_file_close(&listener->fd);
}
