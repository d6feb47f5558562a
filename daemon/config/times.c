/* Settings that are times. */
#include "daemon/config/settings.h"

#include "shm/base/clock.h"
#include "shm/text/units.h"

#include <strings.h>

#define MAX_MS (UINT64_C(365) * 24 * 60 * 60 * 1000)

static int set_ms(uint64_t *ms, const char *value, bool may_be_off, struct fsd_error *error)
{
    struct fsi_duration time = {0};
    if (!(may_be_off && strcasecmp(value, "off") == 0) && !fsi_duration_parse(value, &time))
        return FSD_FAIL(error, -EINVAL, "'%s' is not a time such as 30s, 5min or 1h%s", value,
                        may_be_off ? ", nor off" : "");
    *ms = time.ns / FSI_MS;
    if ((*ms == 0 && (time.ms_up > 0 || !may_be_off)) || *ms > MAX_MS)
        return FSD_FAIL(error, -EINVAL, "'%s' is outside 1ms to 365d", value);
    return 0;
}

int fsd_set_ms(void *field, const char *value, struct fsd_error *error)
{
    return set_ms(field, value, false, error);
}

int fsd_set_ms_or_off(void *field, const char *value, struct fsd_error *error)
{
    return set_ms(field, value, true, error);
}
