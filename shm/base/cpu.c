#include "shm/base/cpu.h"

#include <stdlib.h>
#include <string.h>

const char *const fsi_vector_names[] = {"plain", "avx2", "avx512", NULL};

const char *fsi_vector_name(enum fsi_vector vector)
{
    return fsi_vector_names[vector];
}

static enum fsi_vector widest_vector(void)
{
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))
        return FSI_VECTOR_PLAIN;
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512bw") ||
        !__builtin_cpu_supports("avx512vl"))
        return FSI_VECTOR_AVX2;
    return FSI_VECTOR_AVX512;
}

bool fsi_cpu_vector(enum fsi_vector *vector)
{
    const char *const wanted = getenv("FSD_VECTOR");

    *vector = widest_vector();
    if (!wanted || !*wanted)
        return true;
    for (enum fsi_vector cap = FSI_VECTOR_PLAIN; cap <= FSI_VECTOR_AVX512; cap++) {
        if (strcmp(wanted, fsi_vector_name(cap)) == 0) {
            *vector = cap < *vector ? cap : *vector;
            return true;
        }
    }
    return false;
}

bool fsi_cpu_has_atomic_pairs(void)
{
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx") && (__builtin_cpu_is("intel") || __builtin_cpu_is("amd"));
}
