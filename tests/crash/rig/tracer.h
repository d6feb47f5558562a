/* Stops one thread of another process at a chosen instruction of a chosen function, with ptrace. */
#ifndef FSD_TESTS_CRASH_TRACER_H
#define FSD_TESTS_CRASH_TRACER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Where a process has its code. */
struct code_bases {
    uintptr_t program;
    uintptr_t libc;
};

struct tracer {
    pid_t thread;
    uintptr_t at;   /* the instruction that runs next */
    uintptr_t exit; /* where the function returns to */
    struct code_bases bases;
    uintptr_t vdso[2];
};

enum {
    TRACE_MAX = 32768
};

/*
 * The instructions of one run of a function, callees included. In a child forked from the tracer,
 * three things count as one step each: a repeated string instruction, and two kinds of call that
 * touch only private memory and whose paths vary, to libc's heap and to the clock in the vDSO.
 */
struct trace {
    struct code_bases bases;
    size_t len;
    uintptr_t at[TRACE_MAX];
};

/*
 * Stops the thread wherever it is. Others of its process must be stopped too, to meet no
 * breakpoint. Returns false if the thread has ended, or may not be traced.
 */
bool tracer_attach(struct tracer *tracer, pid_t thread);
void tracer_detach(struct tracer *tracer);

/* Lets the thread run to the start of its next call of the function at that address. */
void tracer_enter(struct tracer *tracer, uintptr_t function);

/* Runs one instruction and adds it to the trace. Returns false once the function has returned. */
bool tracer_record_step(struct tracer *tracer, struct trace *trace);
/* Runs so many instructions, or fewer if the function returns. */
void tracer_advance(struct tracer *tracer, size_t steps);
/* Runs until the function returns. */
void tracer_leave(struct tracer *tracer);

/*
 * Runs from the start of the function to just before that step of an earlier trace. Stepping there
 * would make a test of every step quadratic, so a breakpoint covers most of the way. Returns false
 * if this run took another path.
 */
bool tracer_seek(struct tracer *tracer, const struct trace *trace, size_t step);

#endif
