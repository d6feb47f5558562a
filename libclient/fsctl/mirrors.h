/* What the mirrors of etcd have published, which the daemon knows nothing of. */
#ifndef FSD_LIBCLIENT_FSCTL_MIRRORS_H
#define FSD_LIBCLIENT_FSCTL_MIRRORS_H

#include <jansson.h>

/* A new array with an object for each mirror. If they cannot be read, it says so and goes on. */
json_t *mirrors_read(const char *socket_path);

#endif
