/* A progress bar on standard error, drawn only if that is a terminal. */
#ifndef FSD_LIBCLIENT_FSCTL_PROGRESS_H
#define FSD_LIBCLIENT_FSCTL_PROGRESS_H

#include <stdint.h>

void progress_enable(void);

/* Cheap enough for every row. With a total of 0, which means unknown, only rows is shown. */
void progress_update(uint64_t rows, uint64_t done, uint64_t total);

/* Clears the bar until the next update. */
void progress_erase(void);

#endif
