/* What each setting accepts, and its default. */
#include "daemon/config/config.h"

#include "daemon/base/log.h"
#include "daemon/config/settings.h"
#include "shm/memory/segment.h"
#include "shm/text/units.h"

#include <grp.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#define DIGITS "0123456789"
#define DEFAULT_INTERVAL_MS (UINT64_C(5) * 60 * 1000)
#define NOT_SET UINT64_MAX

static bool parse_count(const char *text, uint64_t limit, uint64_t *count)
{
    *count = strtoull(text, NULL, 10);
    return text[strspn(text, DIGITS)] == '\0' && *count <= limit;
}

static int set_absolute(void *field, const char *value, struct fsd_error *error)
{
    char base[PATH_MAX] = "";
    if (value[0] != '/' && !getcwd(base, sizeof base))
        return FSD_FAIL_ERRNO(error, "cannot name the working directory: %m");
    if (snprintf(field, PATH_MAX, "%s%s%s", base, base[0] ? "/" : "", value) >= PATH_MAX - NAME_MAX)
        return FSD_FAIL(error, -EINVAL, "the path is too long");
    return 0;
}

static int require_file_name(const char *value, struct fsd_error *error)
{
    if (value[strlen(value) - 1] == '/')
        return FSD_FAIL(error, -EINVAL, "'%s' names a directory, not a file", value);
    return 0;
}

static int set_socket(void *field, const char *value, struct fsd_error *error)
{
    const size_t limit = sizeof(struct sockaddr_un){0}.sun_path - 1;
    if (strlen(value) > limit)
        return FSD_FAIL(error, -EINVAL, "the path is too long: a socket's holds at most %zu bytes",
                        limit);
    (void)snprintf(field, PATH_MAX, "%s", value);
    return require_file_name(value, error);
}

static int set_socket_group(void *field, const char *value, struct fsd_error *error)
{
    const struct group *group = getgrnam(value);
    uint64_t number;
    if (group)
        *(gid_t *)field = group->gr_gid;
    else if (parse_count(value, FSD_NO_GROUP - 1, &number))
        *(gid_t *)field = (gid_t)number;
    else
        return FSD_FAIL(error, -EINVAL, "there is no group '%s'", value);
    return 0;
}

static int set_segment(void *field, const char *value, struct fsd_error *error)
{
    const int status = require_file_name(value, error);
    return status < 0 ? status : set_absolute(field, value, error);
}

static int set_max_size(void *field, const char *value, struct fsd_error *error)
{
    uint64_t bytes;
    if (!fsi_size_parse(value, &bytes))
        return FSD_FAIL(error, -EINVAL, "'%s' is not a size such as 512M or 4G", value);
    if (bytes < FSI_MIN_BYTES || bytes > FSI_MAX_BYTES)
        return FSD_FAIL(error, -EINVAL, "'%s' is outside %s to %s", value,
                        fsd_size_show(FSI_MIN_BYTES).text, fsd_size_show(FSI_MAX_BYTES).text);
    *(uint64_t *)field = bytes;
    return 0;
}

static int set_slots(void *field, const char *value, struct fsd_error *error)
{
    uint64_t slots;
    if (!parse_count(value, FSI_MAX_SLOTS, &slots) || slots == 0)
        return FSD_FAIL(error, -EINVAL, "'%s' is not a number from 1 to %u", value, FSI_MAX_SLOTS);
    *(uint32_t *)field = (uint32_t)slots;
    return 0;
}

#define FIELD(name) offsetof(struct fsd_config, name)

static const struct fsd_program program = {
    .name = "fsd",
    .purpose = "Keep an ordered key-value store that processes share in memory.\n",
    .closing = "SIGTERM saves a snapshot and leaves the store to its clients and the next daemon.\n"
               "`fsctl shutdown` also frees its memory. See fsd(8) and fsd.conf(5).\n",
    .settings = {
        {"socket", "PATH", "listen here ($FSD_SOCKET, or /run/fsd/fsd.sock)", FSD_VALUE_PATH,
         FIELD(socket), set_socket},
        {"socket-group", "GROUP", "admit this group (the daemon's own)", FSD_VALUE_TEXT,
         FIELD(socket_group), set_socket_group},
        {"segment", "PATH", "keep the store in this file (one in /dev/shm)", FSD_VALUE_PATH,
         FIELD(segment), set_segment},
        {"state-dir", "DIR", "keep snapshots here (no snapshots)", FSD_VALUE_PATH, FIELD(state_dir),
         set_absolute},
        {"max-size", "SIZE", "limit data and index, 2M to 64G (1/4 of memory)", FSD_VALUE_TEXT,
         FIELD(max_bytes), set_max_size},
        {"slots", "COUNT", "allow this many client threads (4096)", FSD_VALUE_TEXT, FIELD(slots),
         set_slots},
        {"snapshot-interval", "TIME", "save changes this often, or off (5min)", FSD_VALUE_TEXT,
         FIELD(snapshot_interval_ms), fsd_set_ms_or_off},
    }};

int fsd_config_parse(struct fsd_config *config, int argc, char **argv, struct fsd_error *error)
{
    *config = (struct fsd_config){.socket_group = FSD_NO_GROUP, .snapshot_interval_ms = NOT_SET};
    const int status = fsd_settings_parse(&program, config, argc, argv, error);

    if (config->snapshot_interval_ms == NOT_SET)
        config->snapshot_interval_ms = DEFAULT_INTERVAL_MS;
    else if (status == 0 && config->snapshot_interval_ms && !config->state_dir[0])
        fsd_log(LOG_WARNING, "snapshot-interval has no effect without a state-dir");
    return status;
}

uint64_t fsd_config_default_size(void)
{
    const uint64_t memory = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    const uint64_t quarter = (memory / 4 + FSI_MIN_BYTES - 1) / FSI_MIN_BYTES * FSI_MIN_BYTES;
    return quarter < FSI_MAX_BYTES ? quarter : FSI_MAX_BYTES;
}

struct fsd_size_text fsd_size_show(uint64_t bytes)
{
    static const char *const suffixes[] = {"", "K", "M", "G"};
    size_t unit = 0;
    for (; unit < 3 && bytes > 0 && bytes % 1024 == 0; unit++)
        bytes /= 1024;
    struct fsd_size_text size;
    (void)snprintf(size.text, sizeof size.text, "%" PRIu64 "%s", bytes, suffixes[unit]);
    return size;
}
