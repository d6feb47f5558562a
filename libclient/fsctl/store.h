/* The one client and the one map that a run of fsctl uses, and the reasons why they fail. */
#ifndef FSD_LIBCLIENT_FSCTL_STORE_H
#define FSD_LIBCLIENT_FSCTL_STORE_H

#include "libclient/fsctl/args.h"

#include <fsclient.h>

/* Connects on the first call, with fs_connect()'s flags. A failure ends the program. */
fs_client *store_client(const struct args *args, unsigned flags);

/*
 * Opens the map that the first operand names, or reports why not. flags are those of fs_connect()
 * and fs_map_open() together.
 */
enum outcome store_open(const struct args *args, unsigned flags, fs_map **map);

void store_close(void);

/* Report that a call on that map, or on another, failed. */
enum outcome store_map_error(const struct args *args, int status);
enum outcome store_named_error(const char *map, int status);

/* Says why no daemon could be reached, and what to do about it. */
enum outcome store_connect_error(const struct args *args, int status);

/* Why a key or value of that length cannot be stored, or NULL. Valid until the next call. */
const char *store_size_fault(size_t key_len, size_t value_len);

/* fs_strerror(), with advice where there is some. */
const char *store_strerror(int status);

#endif
