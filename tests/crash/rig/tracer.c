#include "tests/crash/rig/tracer.h"

#include "tests/harness.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>

#define REGISTER(name) offsetof(struct user, regs.name)

enum {
    INT3 = 0xcc,
    REX = 0x40,
    REX_MASK = 0xf0,
    PROGRAM_BYTES_MAX = 1 << 28,
    SEEK_WINDOW = 128
};

static uintptr_t request(const struct tracer *tracer, enum __ptrace_request what, uintptr_t address,
                         uintptr_t data)
{
    errno = 0;
    const long result = ptrace(what, tracer->thread, address, data);
    test_require(errno == 0, "ptrace request %d: %s", what, strerror(errno));
    return (uintptr_t)result;
}

static void await_trap(struct tracer *tracer)
{
    int status = 0;
    test_require(waitpid(tracer->thread, &status, __WALL) > 0, "waitpid: %s", strerror(errno));
    test_require(WIFSTOPPED(status), "the traced process ended, with wait status %#x", status);
    test_require(WSTOPSIG(status) == SIGTRAP, "the traced process crashed: %s",
                 strsignal(WSTOPSIG(status)));
    tracer->at = request(tracer, PTRACE_PEEKUSER, REGISTER(rip), 0);
}

static uintptr_t return_address(const struct tracer *tracer)
{
    return request(tracer, PTRACE_PEEKDATA, request(tracer, PTRACE_PEEKUSER, REGISTER(rsp), 0), 0);
}

static void single_step(struct tracer *tracer)
{
    request(tracer, PTRACE_SINGLESTEP, 0, 0);
    await_trap(tracer);
}

/* Returns the byte that was there. */
static uint8_t patch(const struct tracer *tracer, uintptr_t address, uint8_t byte)
{
    const uintptr_t word = request(tracer, PTRACE_PEEKTEXT, address, 0);
    request(tracer, PTRACE_POKETEXT, address, (word & ~(uintptr_t)UINT8_MAX) | byte);
    return (uint8_t)word;
}

/* Runs to the address or the exit. Virtual machines often lack hardware breakpoints. */
static void run_to(struct tracer *tracer, uintptr_t address)
{
    const uint8_t at_address = patch(tracer, address, INT3);
    const uint8_t at_exit = patch(tracer, tracer->exit, INT3);
    request(tracer, PTRACE_CONT, 0, 0);
    await_trap(tracer);
    patch(tracer, tracer->exit, at_exit);
    patch(tracer, address, at_address);
    request(tracer, PTRACE_POKEUSER, REGISTER(rip), --tracer->at);
}

static void find_code(struct tracer *tracer)
{
    char line[512];
    snprintf(line, sizeof line, "/proc/%d/maps", tracer->thread);
    FILE *maps = fopen(line, "re");
    test_require(maps, "%s: %s", line, strerror(errno));
    while (fgets(line, sizeof line, maps)) {
        char *dash;
        const uintptr_t start = strtoul(line, &dash, 16);
        if (!tracer->bases.program)
            tracer->bases.program = start;
        if (!tracer->bases.libc && strstr(line, "/libc.so"))
            tracer->bases.libc = start;
        if (strstr(line, "[vdso]")) {
            tracer->vdso[0] = start;
            tracer->vdso[1] = strtoul(dash + 1, NULL, 16);
        }
    }
    fclose(maps);
}

bool tracer_attach(struct tracer *tracer, pid_t thread)
{
    int status = 0;
    *tracer = (struct tracer){.thread = thread};
    if (ptrace(PTRACE_SEIZE, thread, NULL, (uintptr_t)PTRACE_O_EXITKILL) != 0)
        return false;
    ptrace(PTRACE_INTERRUPT, thread, NULL, NULL);
    if (waitpid(thread, &status, __WALL) < 0 || !WIFSTOPPED(status))
        return false;
    find_code(tracer);
    return true;
}

void tracer_detach(struct tracer *tracer)
{
    request(tracer, PTRACE_DETACH, 0, 0);
}

void tracer_enter(struct tracer *tracer, uintptr_t function)
{
    tracer->exit = function;
    run_to(tracer, function);
    tracer->exit = return_address(tracer);
}

static bool is_opaque(const struct tracer *tracer)
{
    const uintptr_t at = tracer->at;
    return (at >= tracer->vdso[0] && at < tracer->vdso[1]) || at == (uintptr_t)malloc ||
           at == (uintptr_t)calloc || at == (uintptr_t)realloc || at == (uintptr_t)free ||
           at == (uintptr_t)aligned_alloc;
}

/* Runs one instruction. Returns false once the function has returned. */
static bool step_once(struct tracer *tracer)
{
    const uintptr_t from = tracer->at;
    single_step(tracer);
    if (is_opaque(tracer)) {
        run_to(tracer, return_address(tracer));
    } else if (tracer->at == from) {
        /* One round of a string instruction: the prefix, perhaps a REX byte, and the opcode. */
        const uintptr_t code = request(tracer, PTRACE_PEEKTEXT, from, 0);
        run_to(tracer, from + ((code >> 8 & REX_MASK) == REX ? 3 : 2));
    }
    return tracer->at != tracer->exit;
}

bool tracer_record_step(struct tracer *tracer, struct trace *trace)
{
    test_require(trace->len < TRACE_MAX, "the function runs for over %d instructions", TRACE_MAX);
    trace->bases = tracer->bases;
    trace->at[trace->len++] = tracer->at;
    return step_once(tracer);
}

void tracer_advance(struct tracer *tracer, size_t steps)
{
    while (steps-- > 0 && step_once(tracer))
        continue;
}

void tracer_leave(struct tracer *tracer)
{
    if (tracer->at != tracer->exit)
        run_to(tracer, tracer->exit);
}

static size_t arrivals_by(const struct trace *trace, size_t step)
{
    size_t arrivals = 0;
    for (size_t i = 1; i <= step; i++)
        arrivals += trace->at[i] == trace->at[step];
    return arrivals;
}

/* The step, up to this one, from which it costs the fewest stops to get here. */
static size_t best_waypoint(const struct trace *trace, size_t step)
{
    size_t best = 0;
    size_t least = step;
    for (size_t back = 0; back < step && back < least && back < SEEK_WINDOW; back++) {
        const size_t cost = 3 * arrivals_by(trace, step - back) + back;
        if (cost < least) {
            least = cost;
            best = step - back;
        }
    }
    return best;
}

/* Where the instruction of that step lies in this process. */
static uintptr_t address_of(const struct tracer *tracer, const struct trace *trace, size_t step)
{
    const uintptr_t offset = trace->at[step] - trace->bases.program;
    return offset < PROGRAM_BYTES_MAX ? tracer->bases.program + offset
                                      : tracer->bases.libc + (trace->at[step] - trace->bases.libc);
}

bool tracer_seek(struct tracer *tracer, const struct trace *trace, size_t step)
{
    const size_t waypoint = best_waypoint(trace, step);
    const uintptr_t address = address_of(tracer, trace, waypoint);
    for (size_t arrivals = arrivals_by(trace, waypoint); arrivals > 0; arrivals--) {
        if (!step_once(tracer))
            return false;
        if (tracer->at != address)
            run_to(tracer, address);
        if (tracer->at == tracer->exit)
            return false;
    }
    for (size_t next = waypoint + 1; next <= step; next++)
        if (!step_once(tracer) || tracer->at != address_of(tracer, trace, next))
            return false;
    return true;
}
