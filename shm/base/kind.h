/* The engines and Foresight forms that a map can have. Snapshots store these numbers. */
#ifndef FSD_SHM_BASE_KIND_H
#define FSD_SHM_BASE_KIND_H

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

static inline const char *fsi_engine_name(enum fsi_engine engine)
{
    static const char *const names[] = {"wide", "nhs", "fraser"};
    return names[engine];
}

static inline const char *fsi_form_name(enum fsi_form form)
{
    static const char *const names[] = {"simd", "validate", "off"};
    return names[form];
}

#endif
