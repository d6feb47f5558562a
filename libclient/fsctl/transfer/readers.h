/* Each reads its format from the source and hands every row to the loader, until that stops. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_READERS_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_READERS_H

#include "libclient/fsctl/transfer/format.h"
#include "libclient/fsctl/transfer/loader.h"

void table_read(struct loader *loader, struct source *source, enum format format);
void json_read(struct loader *loader, struct source *source, enum format format);

#endif
