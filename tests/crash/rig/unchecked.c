/* Linked into tests/crash/torture, to pair the product's library with the product's daemon. */
#include <stdlib.h>

/* This runs before main(), which would otherwise choose the checked daemon. */
__attribute__((constructor)) static void choose_daemon(void)
{
    setenv("FSD_TEST_DAEMON", TEST_BUILD_DIR "/tests/crash/poisoning_fsd", 0);
}
