/* Connecting and disconnecting. */
#include "libclient/attach/attachment.h"
#include "libclient/attach/binding.h"
#include "libclient/attach/control.h"
#include "libclient/attach/fork.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

_Static_assert(FS_KEY_MAX == FSI_KEY_MAX, "the public limits are the segment's");
_Static_assert(FS_VALUE_MAX == FSI_VALUE_MAX, "the public limits are the segment's");
_Static_assert(FS_NAME_MAX == FSI_NAME_MAX, "the public limits are the segment's");

/*
 * Copies the path. The copy is absolute, and so survives chdir(), if that fits a socket's address.
 */
static char *lasting_path(const char *path)
{
    char absolute[sizeof((struct sockaddr_un *)NULL)->sun_path];

    if (*path && *path != '/' && getcwd(absolute, sizeof absolute)) {
        const size_t used = strlen(absolute);
        const size_t room = sizeof absolute - used;

        if ((size_t)snprintf(absolute + used, room, "/%s", path) < room)
            return strdup(absolute);
    }
    return strdup(path);
}

static int connect_client(const char *socket_path, unsigned flags, fs_client **out,
                          struct fsc_cause cause)
{
    enum fsi_vector vector;

    if (!out)
        return -EINVAL;
    *out = NULL;
    if ((flags & ~FS_RDONLY) || !fsi_cpu_vector(&vector))
        return -EINVAL;
    fs_client *const client = fsc_fork_init() == 0 ? calloc(1, sizeof *client) : NULL;
    if (!client)
        return -ENOMEM;

    client->read_only = flags & FS_RDONLY;
    client->vector = vector;
    client->socket_path = lasting_path(fsi_control_path(socket_path));
    const int status = client->socket_path ? fsc_attach(client, cause) : -ENOMEM;
    if (status < 0)
        fs_disconnect(client);
    else
        *out = client;
    return status;
}

int fs_connect(const char *socket_path, unsigned flags, fs_client **out)
{
    return connect_client(socket_path, flags, out, (struct fsc_cause){NULL, 0});
}

int fs_connect_explained(const char *socket_path, unsigned flags, fs_client **out, char *cause,
                         size_t cause_len)
{
    if (!cause || !cause_len)
        return fs_connect(socket_path, flags, out);
    cause[0] = '\0';
    const int status =
        connect_client(socket_path, flags, out, (struct fsc_cause){cause, cause_len});
    if (status < 0 && !cause[0])
        (void)snprintf(cause, cause_len, "%s", fs_strerror(status));
    return status;
}

void fs_disconnect(fs_client *client)
{
    if (!client)
        return;
    fsc_unbind_all(client);
    fsc_detach(client);
    free(client->socket_path);
    free(client);
}

const char *fs_client_vector(const fs_client *client)
{
    return fsi_vector_name(client ? client->vector : FSI_VECTOR_PLAIN);
}
