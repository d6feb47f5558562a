/*
 * A lease: a lock that frees itself if its holder dies.
 *
 *     lease take NAME TOKEN TTL_MS
 *     lease renew NAME TOKEN TTL_MS
 *     lease release NAME TOKEN
 *
 * TOKEN stands for the holder, and must be new each time that a lease is taken.
 */
#include <errno.h>
#include <fsclient.h>
#include <stdio.h>
#include <stdlib.h>

/* -EEXIST: it is held. */
static int lease_take(fs_map *leases, const char *name, const char *token, uint64_t ttl_ms)
{
    return fs_add_ttl(leases, name, strlen(name), token, strlen(token), ttl_ms);
}

/* -ENOENT: it has run out. -ECANCELED: it has run out, and another holds it now. */
static int lease_release(fs_map *leases, const char *name, const char *token)
{
    return fs_delete_if(leases, name, strlen(name), token, strlen(token));
}

/* Swapping the token for itself changes nothing, and fails as lease_release() does. */
static int lease_check(fs_map *leases, const char *name, const char *token)
{
    return fs_cas(leases, name, strlen(name), token, strlen(token), token, strlen(token));
}

/* Not atomic. If the token is still there afterwards, the lease that was renewed is ours. */
static int lease_renew(fs_map *leases, const char *name, const char *token, uint64_t ttl_ms)
{
    int status = lease_check(leases, name, token);
    if (status == 0)
        status = fs_expire(leases, name, strlen(name), ttl_ms);
    return status == 0 ? lease_check(leases, name, token) : status;
}

static const char *lease_strerror(int status)
{
    if (status == -EEXIST || status == -ECANCELED)
        return "another holds it";
    return status == -ENOENT ? "nobody holds it" : fs_strerror(status);
}

int main(int argc, char **argv)
{
    char *end = NULL;
    const long long ttl_ms = argc == 5 ? strtoll(argv[4], &end, 10) : 0;
    const int takes = ttl_ms > 0 && !*end && strcmp(argv[1], "take") == 0;
    const int renews = ttl_ms > 0 && !*end && strcmp(argv[1], "renew") == 0;
    if (!takes && !renews && !(argc == 4 && strcmp(argv[1], "release") == 0)) {
        fputs("usage: lease take|renew NAME TOKEN TTL_MS\n"
              "       lease release NAME TOKEN\n",
              stderr);
        return 2;
    }

    fs_client *client = NULL;
    fs_map *leases = NULL;
    int status = fs_connect(NULL, 0, &client);
    if (status == 0)
        status = fs_map_open(client, "leases", FS_CREATE, &leases);
    if (status == 0 && takes)
        status = lease_take(leases, argv[2], argv[3], (uint64_t)ttl_ms);
    else if (status == 0 && renews)
        status = lease_renew(leases, argv[2], argv[3], (uint64_t)ttl_ms);
    else if (status == 0)
        status = lease_release(leases, argv[2], argv[3]);
    if (status < 0)
        fprintf(stderr, "lease: %s\n", lease_strerror(status));

    fs_map_close(leases);
    fs_disconnect(client);
    return status < 0;
}
