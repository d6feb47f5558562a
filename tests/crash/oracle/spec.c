#include "tests/crash/oracle/spec.h"

#include <errno.h>

static const struct spec_state absent = {.value = SAMPLE_ABSENT};

static struct spec_state stored(int64_t value, const struct call *call)
{
    const uint64_t ttl_ns = call->ttl_ms * UINT64_C(1000000);
    if (ttl_ns == 0)
        return (struct spec_state){.value = value};
    return (struct spec_state){value, call->began + ttl_ns, call->ended + ttl_ns};
}

static int run_on_absent(struct spec_state *state, const struct call *call, int64_t *result)
{
    if (call->op != CALL_PUT && call->op != CALL_ADD && call->op != CALL_INCR)
        return -ENOENT;
    *state = stored(call->value, call);
    if (call->op == CALL_INCR)
        *result = call->value;
    return 0;
}

static int run_on_present(struct spec_state *state, const struct call *call, int64_t *result)
{
    if ((call->op == CALL_CAS || call->op == CALL_DELETE_IF) && state->value != call->expected)
        return -ECANCELED;
    switch (call->op) {
    case CALL_GET:
        *result = state->value;
        return 0;
    case CALL_TTL:
        *result = state->latest != 0;
        return 0;
    case CALL_PUT:
        *state = stored(call->value, call);
        return 0;
    case CALL_ADD:
        return -EEXIST;
    case CALL_CAS:
        state->value = call->value;
        return 0;
    case CALL_INCR:
        if (state->value < 0)
            return -EDOM;
        state->value += call->value;
        *result = state->value;
        return 0;
    case CALL_EXPIRE:
        *state = stored(state->value, call);
        return 0;
    case CALL_TAKE:
        *result = state->value;
        *state = absent;
        return 0;
    default:
        *state = absent;
        return 0;
    }
}

/* Runs the call on *state, and says whether it would have returned what it did. */
static bool explains(struct spec_state *state, const struct call *call)
{
    int64_t result = call->result;
    const int status = state->value == SAMPLE_ABSENT ? run_on_absent(state, call, &result)
                                                     : run_on_present(state, call, &result);
    return call->status == CALL_UNFINISHED || (status == call->status && result == call->result);
}

size_t spec_apply(struct spec_state state, const struct call *call,
                  struct spec_state next[SPEC_OUTCOMES])
{
    size_t count = 0;
    if (state.latest == 0 || call->began <= state.latest) {
        next[count] = state;
        count += explains(&next[count], call);
    }
    if (state.latest != 0 && call->ended >= state.earliest) {
        next[count] = absent;
        count += explains(&next[count], call);
    }
    return count;
}
