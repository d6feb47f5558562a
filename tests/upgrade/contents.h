/*
 * What the upgrade tests store, through the calls of release 1.0.0 alone. Each returns NULL, or
 * what went wrong.
 */
#ifndef FSD_TESTS_UPGRADE_CONTENTS_H
#define FSD_TESTS_UPGRADE_CONTENTS_H

#include <fsclient.h>

/* The first half is for while the daemon runs, and the second for after it has ended. */
const char *contents_write_first(fs_client *client);
const char *contents_write_second(fs_client *client);

const char *contents_verify(fs_client *client);

#endif
