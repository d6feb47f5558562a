/* A plug-in that counts to 4 in the map "plug": itself, then in a child and a grandchild. */
#include <fsclient.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

int plug_work(void);

static fs_map *map;

static int count(void)
{
    return fs_incr(map, "n", 1, 1, NULL);
}

static int join(pid_t child)
{
    int status = 1;

    waitpid(child, &status, 0);
    return status;
}

/*
 * Neither child can open a descriptor, so both use robust locks. The daemon has time to reap only
 * the grandchild.
 */
static int be_child(void)
{
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}) || count())
        return 1;
    const pid_t grandchild = fork();
    if (grandchild == 0)
        _exit(count());
    return join(grandchild) || usleep(600000) || count();
}

int plug_work(void)
{
    fs_client *client;

    if (fs_connect(NULL, 0, &client) || fs_map_open(client, "plug", FS_CREATE, &map) || count())
        return 1;
    const pid_t child = fork();
    const int status = child == 0 ? be_child() : join(child);
    fs_map_close(map);
    fs_disconnect(client);
    if (child == 0)
        _exit(status);
    return status;
}
