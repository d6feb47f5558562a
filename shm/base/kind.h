/* The kinds of map: their engines and Foresight forms, whose numbers snapshots store. */
#ifndef FSD_SHM_BASE_KIND_H
#define FSD_SHM_BASE_KIND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FSI_KEY_MAX 1024U
#define FSI_VALUE_MAX 1048576U
#define FSI_NAME_MAX 255U

enum fsi_engine {
    FSI_ENGINE_WIDE = 0,
    FSI_ENGINE_NHS = 1,
    FSI_ENGINE_FRASER = 2,
    FSI_ENGINE_COUNT
};

enum fsi_form {
    FSI_FORM_SIMD = 0,
    FSI_FORM_VALIDATE = 1,
    FSI_FORM_OFF = 2,
    FSI_FORM_COUNT
};

/* Everything that describes a map, apart from its rows. */
struct fsi_map_spec {
    const char *name;
    enum fsi_engine engine;
    enum fsi_form form;
    bool is_cache;
    uint64_t limit; /* a cache's memory limit in bytes, or 0 */
};

/* The names that options and the status use. Both arrays end with NULL. */
static const char *const fsi_engine_names[FSI_ENGINE_COUNT + 1] = {"wide", "nhs", "fraser", NULL};
static const char *const fsi_form_names[FSI_FORM_COUNT + 1] = {"simd", "validate", "off", NULL};

static inline const char *fsi_engine_name(enum fsi_engine engine)
{
    return fsi_engine_names[engine];
}

static inline const char *fsi_form_name(enum fsi_form form)
{
    return fsi_form_names[form];
}

#endif
