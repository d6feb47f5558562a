/* What etcd, its gateway and libcurl mean by their more obscure failures. */
#ifndef FSD_MIRROR_DIAGNOSIS_H
#define FSD_MIRROR_DIAGNOSIS_H

#include "daemon/base/error.h"

/* Adds the likely cause, if one is known, to the failure of the first call to an endpoint. */
void fsm_diagnose(const char *endpoint, struct fsd_error *error);

#endif
