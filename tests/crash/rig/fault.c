/* Turns on the fault that $FSD_FAULT names. It is linked into the checked library and daemon. */
#include "shm/base/fault.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NAME_OF(name) [FSI_FAULT_##name] = #name,

enum fsi_fault fsi_active_fault;

__attribute__((constructor)) static void choose_fault(void)
{
    static const char *const names[] = {FSI_FOR_EACH_FAULT(NAME_OF)};
    const char *const wanted = getenv("FSD_FAULT");

    if (!wanted)
        return;
    for (size_t fault = FSI_NO_FAULT + 1; fault < sizeof names / sizeof *names; fault++) {
        if (strcmp(names[fault], wanted) == 0) {
            fsi_active_fault = (enum fsi_fault)fault;
            return;
        }
    }
    fprintf(stderr, "FSD_FAULT: there is no fault named %s\n", wanted);
    exit(EXIT_FAILURE);
}
