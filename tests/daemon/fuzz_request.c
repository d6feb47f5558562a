/* libFuzzer target: the control socket's parser, fed a byte at a time as a slow client would. */
#include "daemon/control/request.h"
#include "shm/memory/segment.h"

#include <assert.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t len);

static bool is_request_for(const uint8_t *bytes, size_t len, int command)
{
    struct fsi_request request = {FSI_CONTROL_MAGIC, (uint32_t)command, FSI_LAYOUT_VERSION, 0};
    if (len != sizeof request)
        return false;
    if (command != FSI_COMMAND_ATTACH)
        memcpy(&request.layout, bytes + offsetof(struct fsi_request, layout), sizeof(uint32_t));
    return memcmp(bytes, &request, len) == 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t len)
{
    bool was_refused = false;
    for (size_t received = 0; received <= len; received++) {
        const char *cause = NULL;
        const int result = fsd_request_parse(bytes, received, &cause);
        assert(result <= FSI_COMMAND_LAST);
        for (int command = FSI_COMMAND_ATTACH; command <= FSI_COMMAND_LAST; command++)
            assert((result == command) == is_request_for(bytes, received, command));
        assert(result != 0 || received < sizeof(struct fsi_request));
        assert(result < 0 ? cause != NULL : !was_refused);
        was_refused = result < 0;
    }
    return 0;
}
