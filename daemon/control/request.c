#include "daemon/control/request.h"

#include "shm/memory/segment.h"

#include <errno.h>
#include <string.h>

static int refuse(int status, const char *why, const char **cause)
{
    *cause = why;
    return status;
}

int fsd_request_parse(const uint8_t *bytes, size_t len, const char **cause)
{
    const uint32_t magic = FSI_CONTROL_MAGIC;
    struct fsi_request request;

    if (memcmp(bytes, &magic, len < sizeof magic ? len : sizeof magic) != 0)
        return refuse(-EPROTO, "this is fsd's control socket: use fsctl or libfsclient", cause);
    if (len < sizeof request)
        return 0;
    if (len > sizeof request)
        return refuse(-EPROTO, "the request is too long", cause);

    memcpy(&request, bytes, sizeof request);
    if (request.reserved != 0)
        return refuse(-EPROTO, "the request has a field that this daemon does not know", cause);
    if (request.command < FSI_COMMAND_ATTACH || request.command > FSI_COMMAND_LAST)
        return refuse(-EPROTO, "this daemon does not know that command", cause);
    if (request.command == FSI_COMMAND_ATTACH && request.layout != FSI_LAYOUT_VERSION)
        return refuse(-EPROTO,
                      "the library and the daemon use different segment layouts: "
                      "restart the program, or the daemon, with the same release as the other",
                      cause);
    return (int)request.command;
}

bool fsd_request_is_outdated(const uint8_t *bytes, size_t len)
{
    struct fsi_request request;

    if (len != sizeof request)
        return false;
    memcpy(&request, bytes, sizeof request);
    return request.magic == FSI_CONTROL_MAGIC && request.command == FSI_COMMAND_ATTACH &&
           request.layout >= 1 && request.layout < FSI_LAYOUT_VERSION;
}
