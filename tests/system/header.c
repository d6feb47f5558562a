/*
 * Compiled as C99 and as C++. It checks the values that programs compile in from the header, which
 * abidiff does not see.
 */
#include <fsclient.h>

#include <errno.h>

#define HAZARD(name, value) typedef char protected_##name[(name) == (value) ? 1 : -1]

HAZARD(FS_KEY_MAX, 1024);
HAZARD(FS_VALUE_MAX, 1048576);
HAZARD(FS_NAME_MAX, 255);
HAZARD(FS_RDONLY, 0x001);
HAZARD(FS_CREATE, 0x002);
HAZARD(FS_EXCL, 0x004);
HAZARD(FS_REVERSE, 0x008);
HAZARD(FS_ENGINE_WIDE, 0x010);
HAZARD(FS_ENGINE_NHS, 0x020);
HAZARD(FS_ENGINE_FRASER, 0x040);
HAZARD(FS_FORESIGHT_SIMD, 0x100);
HAZARD(FS_FORESIGHT_VALIDATE, 0x200);
HAZARD(FS_FORESIGHT_OFF, 0x400);
HAZARD(FS_EVICT, 0x800);

int main(void)
{
    unsigned char keys[3][8];
    fs_key_from_u64(keys[0], 0x0102);
    fs_key_from_i64(keys[1], -2);
    fs_key_from_double(keys[2], 1.0);
    if (memcmp(keys[0], "\0\0\0\0\0\0\x01\x02", 8) != 0 ||
        memcmp(keys[1], "\x7f\xff\xff\xff\xff\xff\xff\xfe", 8) != 0 ||
        memcmp(keys[2], "\xbf\xf0\0\0\0\0\0\0", 8) != 0)
        return 1;

    fs_client *client;
    return fs_connect("/nonexistent/fsd.sock", 0, &client) == -ECONNREFUSED ? 0 : 2;
}
