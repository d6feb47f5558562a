/* What each setting accepts, and its default. */
#include "daemon/config/config.h"

#include "shm/base/clock.h"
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
#define MAX_INTERVAL_MS (UINT64_C(365) * 24 * 60 * 60 * 1000)

static bool parse_count(const char *text, uint64_t limit, uint64_t *count)
{
    *count = strtoull(text, NULL, 10);
    return text[strspn(text, DIGITS)] == '\0' && *count <= limit;
}

static int set_absolute(char path[PATH_MAX], const char *value, struct fsd_error *error)
{
    char base[PATH_MAX] = "";
    if (value[0] != '/' && !getcwd(base, sizeof base))
        return FSD_FAIL_ERRNO(error, "cannot name the working directory: %m");
    if (snprintf(path, PATH_MAX, "%s%s%s", base, base[0] ? "/" : "", value) >= PATH_MAX - NAME_MAX)
        return FSD_FAIL(error, -EINVAL, "the path is too long");
    return 0;
}

static int require_file_name(const char *value, struct fsd_error *error)
{
    if (value[strlen(value) - 1] == '/')
        return FSD_FAIL(error, -EINVAL, "'%s' names a directory, not a file", value);
    return 0;
}

static int set_socket(struct fsd_config *config, const char *value, struct fsd_error *error)
{
    const size_t limit = sizeof(struct sockaddr_un){0}.sun_path - 1;
    if (strlen(value) > limit)
        return FSD_FAIL(error, -EINVAL, "the path is too long: a socket's holds at most %zu bytes",
                        limit);
    (void)snprintf(config->socket, sizeof config->socket, "%s", value);
    return require_file_name(value, error);
}

static int set_socket_group(struct fsd_config *config, const char *value, struct fsd_error *error)
{
    const struct group *group = getgrnam(value);
    uint64_t number;
    if (group)
        config->socket_group = group->gr_gid;
    else if (parse_count(value, FSD_NO_GROUP - 1, &number))
        config->socket_group = (gid_t)number;
    else
        return FSD_FAIL(error, -EINVAL, "there is no group '%s'", value);
    return 0;
}

static int set_segment(struct fsd_config *config, const char *value, struct fsd_error *error)
{
    const int status = require_file_name(value, error);
    return status < 0 ? status : set_absolute(config->segment, value, error);
}

static int set_state_dir(struct fsd_config *config, const char *value, struct fsd_error *error)
{
    return set_absolute(config->state_dir, value, error);
}

static int set_max_size(struct fsd_config *config, const char *value, struct fsd_error *error)
{
    uint64_t bytes;
    if (!fsi_size_parse(value, &bytes))
        return FSD_FAIL(error, -EINVAL, "'%s' is not a size such as 512M or 4G", value);
    if (bytes < FSI_MIN_BYTES || bytes > FSI_MAX_BYTES)
        return FSD_FAIL(error, -EINVAL, "'%s' is outside %s to %s", value,
                        fsd_size_show(FSI_MIN_BYTES).text, fsd_size_show(FSI_MAX_BYTES).text);
    config->max_bytes = bytes;
    return 0;
}

static int set_slots(struct fsd_config *config, const char *value, struct fsd_error *error)
{
    uint64_t slots;
    if (!parse_count(value, FSI_MAX_SLOTS, &slots) || slots == 0)
        return FSD_FAIL(error, -EINVAL, "'%s' is not a number from 1 to %u", value, FSI_MAX_SLOTS);
    config->slots = (uint32_t)slots;
    return 0;
}

static int set_snapshot_interval(struct fsd_config *config, const char *value,
                                 struct fsd_error *error)
{
    struct fsi_duration interval = {0};
    if (strcasecmp(value, "off") != 0 && !fsi_duration_parse(value, &interval))
        return FSD_FAIL(error, -EINVAL, "'%s' is not a time such as 30s, 5min or 1h, nor off",
                        value);
    const uint64_t ms = interval.ns / FSI_MS;
    if ((ms == 0 && interval.ms_up > 0) || ms > MAX_INTERVAL_MS)
        return FSD_FAIL(error, -EINVAL, "'%s' is outside 1ms to 365d", value);
    config->snapshot_interval_ms = ms;
    return 0;
}

const struct fsd_setting fsd_settings[FSD_SETTING_COUNT] = {
    {"socket", "PATH", "listen here ($FSD_SOCKET, or /run/fsd/fsd.sock)", true, set_socket},
    {"socket-group", "GROUP", "admit this group (the daemon's own)", false, set_socket_group},
    {"segment", "PATH", "keep the store in this file (one in /dev/shm)", true, set_segment},
    {"state-dir", "DIR", "keep snapshots here (no snapshots)", true, set_state_dir},
    {"max-size", "SIZE", "limit data and index, 2M to 64G (1/4 of memory)", false, set_max_size},
    {"slots", "COUNT", "allow this many client threads (4096)", false, set_slots},
    {"snapshot-interval", "TIME", "save changes this often, or off (5min)", false,
     set_snapshot_interval},
};

void fsd_config_init(struct fsd_config *config)
{
    *config = (struct fsd_config){.socket_group = FSD_NO_GROUP,
                                  .snapshot_interval_ms = DEFAULT_INTERVAL_MS};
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
