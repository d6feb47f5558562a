#include "daemon/mirror/config.h"

#include "daemon/config/settings.h"
#include "daemon/config/text.h"
#include "shm/control.h"
#include "shm/mirror.h"

#include <curl/curl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SEPARATORS ", \t"

static int set_text(void *field, const char *value, struct fsd_error *error)
{
    struct fsm_text *const text = field;
    text->size = (size_t)snprintf(text->text, sizeof text->text, "%s", value) + 1;
    if (text->size > sizeof text->text)
        return FSD_FAIL(error, -EINVAL, "it is longer than %d bytes", FSM_TEXT_MAX - 1);
    return 0;
}

static int set_map(void *field, const char *value, struct fsd_error *error)
{
    if (strcmp(value, FSI_MIRROR_MAP) == 0)
        return FSD_FAIL(error, -EINVAL, "'%s' is the map for the status of mirrors", value);
    return set_text(field, value, error);
}

/* This and the next are how etcdctl takes a password. */
static int set_user(void *field, const char *value, struct fsd_error *error)
{
    if (strchr(value, ':'))
        return FSD_FAIL(error, -EINVAL, "give only the name, and the password in a password-file");
    return set_text(field, value, error);
}

static int refuse_password(void *field, const char *value, struct fsd_error *error)
{
    (void)field, (void)value;
    return FSD_FAIL(error, -EINVAL, "others could read it there; use password-file");
}

static int set_endpoints(void *field, const char *value, struct fsd_error *error)
{
    struct fsm_endpoints *const endpoints = field;
    if (strchr(value, '@'))
        return FSD_FAIL(error, -EINVAL, "a URL must not name a user; set user and password-file");

    endpoints->count = 0;
    while (*(value += strspn(value, SEPARATORS))) {
        const size_t len = strcspn(value, SEPARATORS);
        if (endpoints->count == FSM_ENDPOINTS_MAX)
            return FSD_FAIL(error, -EINVAL, "there are more than %d", FSM_ENDPOINTS_MAX);
        if (len + sizeof "https://" > FSM_URL_MAX)
            return FSD_FAIL(error, -EINVAL, "'%.40s...' is too long for a URL", value);
        (void)snprintf(endpoints->urls[endpoints->count++], FSM_URL_MAX, "%.*s", (int)len, value);
        value += len;
    }
    return 0;
}

#define FIELD(name) offsetof(struct fsm_config, name)

static const struct fsd_program program = {
    .name = "fsd-mirror",
    .purpose = "Keep a map of fsd equal to the keys under a prefix in etcd.\n",
    .closing = "--endpoints, --prefix and --map are needed. What the map held is replaced.\n"
               "See fsd-mirror(8).\n",
    .settings = {
        {"endpoints", "URL,...", "etcd's members, such as https://10.0.0.1:2379", FSD_VALUE_TEXT,
         FIELD(endpoints), set_endpoints},
        {"prefix", "PREFIX", "follow the keys that start with this", FSD_VALUE_TEXT_OR_NONE,
         FIELD(prefix), set_text},
        {"map", "MAP", "keep them in this map, without the prefix", FSD_VALUE_TEXT, FIELD(map),
         set_map},
        {"socket", "PATH", "fsd's socket ($FSD_SOCKET, or /run/fsd/fsd.sock)", FSD_VALUE_PATH,
         FIELD(socket), set_text},
        {"ca-file", "FILE", "trust only these authorities (the system's)", FSD_VALUE_PATH,
         FIELD(ca_file), set_text},
        {"cert-file", "FILE", "show this client certificate (none)", FSD_VALUE_PATH,
         FIELD(cert_file), set_text},
        {"key-file", "FILE", "its private key (in the certificate's file)", FSD_VALUE_PATH,
         FIELD(key_file), set_text},
        {"user", "NAME", "log in to etcd as this user (none)", FSD_VALUE_TEXT, FIELD(user),
         set_user},
        {"user-file", "FILE", "the same, but read the name from FILE", FSD_VALUE_PATH,
         FIELD(user_file), set_text},
        {"password-file", "FILE", "read that user's password from FILE", FSD_VALUE_PATH,
         FIELD(password_file), set_text},
        {"password", "TEXT", "is refused, since others could read it", FSD_VALUE_TEXT, 0,
         refuse_password},
        {"heartbeat", "TIME", "check a slice of the map against etcd this often (2s)",
         FSD_VALUE_TEXT, FIELD(heartbeat_ms), fsd_set_ms},
        {"timeout", "TIME", "leave a member that is silent this long (5s)", FSD_VALUE_TEXT,
         FIELD(timeout_ms), fsd_set_ms},
        {"reload-delay", "TIME", "for each key read again after a break, or off (4ms)",
         FSD_VALUE_TEXT, FIELD(reload_delay_ms), fsd_set_ms_or_off},
    }};

/* A file that no setting names is the credential of that name, if systemd has passed one. */
static int find_file(struct fsm_text *file, const char *credential, struct fsd_error *error)
{
    const char *const directory = getenv("CREDENTIALS_DIRECTORY");
    char path[PATH_MAX];
    if (file->size && access(file->text, R_OK) < 0)
        return FSD_FAIL_ERRNO(error, "%s-file: cannot read %s: %m", credential, file->text);
    if (file->size || !directory)
        return 0;
    (void)snprintf(path, sizeof path, "%s/%s", directory, credential);
    return access(path, F_OK) == 0 ? set_text(file, path, error) : 0;
}

/* As etcdctl does, this takes HOST:PORT for a URL. */
static int complete_url(char url[FSM_URL_MAX], bool needs_tls, struct fsd_error *error)
{
    char whole[2 * FSM_URL_MAX];
    size_t len = (size_t)snprintf(whole, sizeof whole, "%s%s",
                                  strstr(url, "://") ? ""
                                  : needs_tls        ? "https://"
                                                     : "http://",
                                  url);
    while (whole[len - 1] == '/')
        whole[--len] = '\0';
    CURLU *const parsed = curl_url();
    const bool is_valid = curl_url_set(parsed, CURLUPART_URL, whole, 0) == CURLUE_OK;
    curl_url_cleanup(parsed);

    const bool has_tls = strncasecmp(whole, "https://", strlen("https://")) == 0;
    if (!is_valid || strpbrk(whole, "?#") ||
        (!has_tls && strncasecmp(whole, "http://", strlen("http://")) != 0))
        return FSD_FAIL(error, -EINVAL,
                        "endpoints: '%s' is not a URL such as https://10.0.0.1:2379", url);
    if (needs_tls && !has_tls)
        return FSD_FAIL(error, -EINVAL,
                        "endpoints: '%s' is not https, though certificates are given", url);
    memcpy(url, whole, len + 1);
    return 0;
}

static int check(struct fsm_config *config, struct fsd_error *error)
{
    const char *const missing = !config->endpoints.count ? "endpoints"
                                : !config->prefix.size   ? "prefix"
                                : !config->map.size      ? "map"
                                                         : NULL;
    if (missing)
        return FSD_FAIL(error, -EINVAL, "%s is not set; give --%s, or a line in the --config file",
                        missing, missing);
    if (config->key_file.size && !config->cert_file.size)
        return FSD_FAIL(error, -EINVAL, "a key-file needs a cert-file");
    if (config->user.size && config->user_file.size)
        return FSD_FAIL(error, -EINVAL, "the user is named twice: by user, and in %s",
                        config->user_file.text);
    if (!(config->user.size || config->user_file.size) != !config->password_file.size)
        return FSD_FAIL(error, -EINVAL, "a login needs both a user and a password-file");

    int status = 0;
    for (uint32_t i = 0; i < config->endpoints.count && status == 0; i++)
        status = complete_url(config->endpoints.urls[i],
                              config->ca_file.size || config->cert_file.size, error);
    if (status == 0 && config->password_file.size)
        status = fsm_config_read_login(config, &(struct fsm_text){0}, &(struct fsm_text){0}, error);
    return status;
}

int fsm_config_parse(struct fsm_config *config, int argc, char **argv, struct fsd_error *error)
{
    const struct {
        struct fsm_text *file;
        const char *credential;
    } files[] = {{&config->ca_file, "ca"},
                 {&config->cert_file, "cert"},
                 {&config->key_file, "key"},
                 {&config->user_file, "user"},
                 {&config->password_file, "password"}};

    *config = (struct fsm_config){.heartbeat_ms = 2000, .timeout_ms = 5000, .reload_delay_ms = 4};
    int status = fsd_settings_parse(&program, config, argc, argv, error);
    for (size_t i = 0; i < sizeof files / sizeof *files && status == 0; i++)
        status = find_file(files[i].file, files[i].credential, error);
    if (status == 0 && !config->socket.size)
        status = set_text(&config->socket, fsi_control_path(NULL), error);
    return status == 0 ? check(config, error) : status;
}

static int read_line(const char *path, struct fsm_text *line, struct fsd_error *error)
{
    char *text;
    int status = fsd_text_read(path, &text, error);
    if (status < 0)
        return status;

    char *const end = strchrnul(text, '\n');
    const bool is_one_line = end != text && end[strspn(end, "\n \t")] == '\0';
    *end = '\0';
    if (!is_one_line || set_text(line, text, error) < 0)
        status =
            FSD_FAIL(error, -EINVAL, "%s must hold one short line of text, and nothing else", path);
    free(text);
    return status;
}

int fsm_config_read_login(const struct fsm_config *config, struct fsm_text *user,
                          struct fsm_text *password, struct fsd_error *error)
{
    *user = config->user;
    const int status = user->size ? 0 : read_line(config->user_file.text, user, error);
    return status < 0 ? status : read_line(config->password_file.text, password, error);
}
