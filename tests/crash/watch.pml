/*
 * One watch of shm/data/waiters.h, without the waiters' periodic looks.
 *
 * Two consumers each pop one row of a map, which two producers fill. A third waiter shares the watch
 * for a key that never changes. With $MODEL_DEATHS, a further waiter enlists and is killed.
 *
 * Proved: once nobody can move, no consumer sleeps while the map has a row. $MODEL_BUG plants one
 * bug.
 */

#define NO_BUG 0
#define NO_SECOND_LOOK 1
#define CALL_NOT_COUNTED 2
#define FRESH_NOT_FLAGGED 3
#define OUT_OF_USE_AFTER_ONE 4
#define SHARING_NOT_FLAGGED 5
#define SHARING_NOT_RECHECKED 6

c_decl {
\#include <stdlib.h>
}

byte bug;
byte deaths;

#define IN_USE 1
#define FRESH 2
#define CALL 4
byte futex;
bool is_queue;
byte rows;
bool asleep[3];

inline enlist(wants_row)
{
    atomic {
        is_queue = wants_row && (is_queue || !(futex & IN_USE)) ||
                   bug == SHARING_NOT_FLAGGED && (wants_row || is_queue);
        futex = futex | IN_USE | (bug == FRESH_NOT_FLAGGED -> 0 : FRESH);
        seen = futex
    }
}

inline sleep(me)
{
    asleep[me] = (futex == seen);
end_asleep:
    !asleep[me]
}

inline wake_all()
{
    atomic { asleep[0] = false; asleep[1] = false; asleep[2] = false }
}

proctype consumer(byte me)
{
    byte seen;

    do
    :: atomic { rows > 0 -> rows--; break }
    :: rows == 0 ->
        enlist(true);
        if
        :: atomic { rows > 0 && bug != NO_SECOND_LOOK -> rows--; break }
        :: else
        fi;
        sleep(me)
    od
}

proctype sharer()
{
    byte seen;

    do
    :: enlist(false); sleep(2)
    od
}

proctype victim()
{
    byte seen;

    enlist(true)
}

proctype producer()
{
    byte called;
    bool was_queue;
    bool has_woken;

    rows++;
    atomic {
        if
        :: !(futex & IN_USE) -> goto done
        :: else
        fi;
        futex = (futex + (bug == CALL_NOT_COUNTED -> 0 : CALL)) & ~(bug == CALL_NOT_COUNTED -> 0 : FRESH);
        called = futex;
        was_queue = is_queue
    }
    if
    :: was_queue ->
        atomic {
            if
            :: asleep[0] -> asleep[0] = false; has_woken = true
            :: asleep[1] -> asleep[1] = false; has_woken = true
            :: asleep[2] -> asleep[2] = false; has_woken = true
            :: else
            fi
        }
        if
        :: !is_queue && bug != SHARING_NOT_RECHECKED -> wake_all()
        :: else
        fi
    :: else -> wake_all()
    fi;
    atomic {
        if
        :: (!has_woken || bug == OUT_OF_USE_AFTER_ONE) && futex == called && is_queue == was_queue ->
            futex = futex & ~IN_USE
        :: else
        fi
    }
done:
    skip
}

init
{
    c_code {
        now.bug = atoi(getenv("MODEL_BUG"));
        now.deaths = atoi(getenv("MODEL_DEATHS"));
    };
    atomic {
        run consumer(0);
        run consumer(1);
        run producer();
        run producer();
        if
        :: run sharer()
        :: skip
        fi;
        if
        :: deaths -> run victim()
        :: else
        fi
    }
    timeout;
    assert(rows == 0)
}
