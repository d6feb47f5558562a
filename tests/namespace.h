/* Namespaces of a test's own. Each function is false where the kernel does not allow it. */
#ifndef FSD_TESTS_NAMESPACE_H
#define FSD_TESTS_NAMESPACE_H

#include <stdbool.h>
#include <stddef.h>

/* Without the privilege, gets it in a user namespace in which the caller keeps its ids. */
bool namespace_enter(int kind);

/* Mounts a tmpfs of that size, which only the caller and its later children see. */
bool namespace_mount_tmpfs(const char *dir, size_t bytes);

/* Puts the boot clock of later children a million seconds ahead. */
bool namespace_shift_boot_clock(void);

/* Tries one of these in a child. */
bool namespace_is_allowed(bool (*attempt)(void));

#endif
