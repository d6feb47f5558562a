/* The mirror's settings, which fsd-mirror(8) describes. */
#ifndef FSD_MIRROR_CONFIG_H
#define FSD_MIRROR_CONFIG_H

#include "daemon/base/error.h"

#include <limits.h>
#include <stddef.h>
#include <stdint.h>

enum {
    FSM_ENDPOINTS_MAX = 16,
    FSM_URL_MAX = 320,
    FSM_TEXT_MAX = PATH_MAX
};

struct fsm_text {
    char text[FSM_TEXT_MAX];
    size_t size; /* with its NUL, so 0 if it is not set */
};

struct fsm_endpoints {
    char urls[FSM_ENDPOINTS_MAX][FSM_URL_MAX]; /* with a scheme, and without a closing slash */
    uint32_t count;
};

struct fsm_config {
    struct fsm_endpoints endpoints;
    struct fsm_text prefix;
    struct fsm_text map;
    struct fsm_text socket;
    struct fsm_text ca_file;
    struct fsm_text cert_file;
    struct fsm_text key_file;
    struct fsm_text user;
    struct fsm_text user_file;
    struct fsm_text password_file;
    uint64_t heartbeat_ms;
    uint64_t timeout_ms;
    uint64_t reload_delay_ms; /* for each key; 0: off */
};

/* As fsd_settings_parse(). Also takes systemd's credentials, and checks the settings together. */
int fsm_config_parse(struct fsm_config *config, int argc, char **argv, struct fsd_error *error);

/* Reads them afresh, for a config that has a password_file. No error quotes either of them. */
int fsm_config_read_login(const struct fsm_config *config, struct fsm_text *user,
                          struct fsm_text *password, struct fsd_error *error);

#endif
