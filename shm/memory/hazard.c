#include "shm/memory/hazard.h"

struct fsi_slot fsi_no_slot;
FSI_THREAD_LOCAL struct fsi_slot *fsi_own_slot = &fsi_no_slot;
