/*
 * Compiled as C99 and as C++. Pins what programs compile in from the header, which abidiff misses.
 */
#include <fsclient.h>

#include <errno.h>

#define PIN(name, value) typedef char pinned_##name[(name) == (value) ? 1 : -1]

PIN(FS_KEY_MAX, 1024);
PIN(FS_VALUE_MAX, 1048576);
PIN(FS_NAME_MAX, 255);
PIN(FS_RDONLY, 0x001);
PIN(FS_CREATE, 0x002);
PIN(FS_EXCL, 0x004);
PIN(FS_REVERSE, 0x008);
PIN(FS_ENGINE_WIDE, 0x010);
PIN(FS_ENGINE_NHS, 0x020);
PIN(FS_ENGINE_FRASER, 0x040);
PIN(FS_FORESIGHT_SIMD, 0x100);
PIN(FS_FORESIGHT_VALIDATE, 0x200);
PIN(FS_FORESIGHT_OFF, 0x400);
PIN(FS_EVICT, 0x800);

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
