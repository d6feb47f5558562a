/*
 * A daemon whose system calls on files each wait for the test's permission, through seccomp. That
 * lets a test kill it, fail it or hold it at an exact step, with no hook in the product.
 */
#ifndef FSD_TESTS_DAEMON_GATE_H
#define FSD_TESTS_DAEMON_GATE_H

#include <stdbool.h>
#include <sys/syscall.h>

enum gate_action {
    GATE_KILL,
    GATE_HOLD,     /* until gate_release() */
    GATE_DISK_FULL /* the call fails with ENOSPC */
};

/* False, with a line that says so, if the kernel does not allow it. */
bool gate_is_available(void);

/*
 * Applies the action once: to the next system call of that number, or to the gated call that comes
 * so many after it.
 */
void gate_arm(long call, int later, enum gate_action action);
bool gate_has_acted(void);
void gate_release(void);

/* Starts the test's daemon behind the gate, without waiting for it. */
void gate_spawn(void);
/* Call when that daemon has ended. */
void gate_close(void);

#endif
