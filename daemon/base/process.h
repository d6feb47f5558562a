/* What fsd and fsd-mirror both do as they start. */
#ifndef FSD_BASE_PROCESS_H
#define FSD_BASE_PROCESS_H

#include <signal.h>

#define FSD_EXIT_USAGE 2

/*
 * Makes sure of the standard descriptors, and blocks the signals that ask for a stop. It comes
 * before any thread starts, since each inherits the mask.
 */
void fsd_process_prepare(sigset_t *stop_signals);

#endif
