/*
 * One watch of shm/data/waiters.h and the table of waiters, without the waiters' periodic looks.
 *
 * A producer adds a row, and a consumer pops one. $MODEL_WITH says who is beside them: a second such
 * "pair"; a waiter that shares the watch for a "key", and a writer of that key; or a waiter for a row
 * that leaves on a "signal", or meets its "death" once it has enlisted. Either may be first in line.
 *
 * Proved: once nobody can move, nobody is asleep, since there is a row for each consumer and the key
 * has changed. $MODEL_BUG plants one bug.
 */

#define NO_BUG 0
#define NO_LOOK_AFTER_ENLISTING 1
#define ENLISTMENTS_NOT_COUNTED 2
#define WATCH_BEFORE_TOPIC 3
#define OTHERS_BITS_CLEARED 4
#define WAKE_UP_NOT_PASSED_ON 5
#define DEAD_WAITER_TRUSTED 6

c_decl {
\#include <stdlib.h>
}

byte bug;
byte with; /* the first letter of $MODEL_WITH */
#define PAIR 'p'
#define KEY_WAITER 'k'
#define SIGNAL 's'

/* The topics, and their bits in the watch. */
#define ROW 1
#define KEY 2
#define WAITERS 2
#define NOBODY WAITERS

byte bits;
byte is_count_as_seen; /* a bit for each waker, in place of the count of enlistments that it read */
byte topic[WAITERS];
bool asleep[WAITERS];
byte rows;
bool has_changed;

inline set_bits(wanted)
{
    atomic { bits = bits | wanted; is_count_as_seen = is_count_as_seen * (bug == ENLISTMENTS_NOT_COUNTED) }
}

inline enlist(me, wanted)
{
    if
    :: bug == WATCH_BEFORE_TOPIC -> set_bits(wanted); topic[me] = wanted
    :: else -> topic[me] = wanted; set_bits(wanted)
    fi
}

inline sleep(me)
{
    asleep[me] = (topic[me] != 0);
end_asleep:
    !asleep[me]
}

inline withdraw(me)
{
    atomic { owes_look = (topic[me] == 0); topic[me] = 0 }
}

#define OWN (1 << _pid)
#define NEEDED(waiter, wanted) (bug == OTHERS_BITS_CLEARED -> topic[waiter] & wanted : topic[waiter])

/* fsi_waiters_wake(). Only the second waiter can want the key, so one search serves both topics. */
inline wake(wanted)
{
    if
    :: atomic { bits & wanted -> seen_bits = bits; is_count_as_seen = is_count_as_seen | OWN }
        do
        :: atomic { tries < WAITERS -> tries++; found = (topic[0] == wanted -> 0 : NOBODY) }
            atomic {
                if
                :: topic[1] == wanted -> found = 1
                :: found != NOBODY
                :: else -> break
                fi
            }
            if
            :: atomic { topic[found] == wanted -> topic[found] = 0 }
                atomic {
                    if
                    :: asleep[found] || bug == DEAD_WAITER_TRUSTED -> asleep[found] = false; break
                    :: else -> found = NOBODY
                    fi
                }
            :: atomic { topic[found] != wanted -> found = NOBODY }
            fi
        :: else -> break
        od;
        atomic { tries = 0; found = NEEDED(0, wanted) }
        found = found | NEEDED(1, wanted);
        atomic {
            bits = (bits == seen_bits && (is_count_as_seen & OWN) -> found : bits);
            found = 0;
            seen_bits = 0;
            is_count_as_seen = is_count_as_seen & ~OWN
        }
    :: !(bits & wanted)
    fi
}

#define WAKER byte seen_bits, found, tries

inline pass_on()
{
    if
    :: owes_look && bug != WAKE_UP_NOT_PASSED_ON -> wake(ROW)
    :: else
    fi
}

proctype consumer(byte me)
{
    WAKER;
    bool owes_look;

    do
    :: atomic { rows > 0 -> rows--; break }
    :: rows == 0 ->
        enlist(me, ROW);
        if
        :: atomic { rows > 0 && bug != NO_LOOK_AFTER_ENLISTING -> rows-- }
            withdraw(me);
            pass_on();
            break
        :: else
        fi;
        sleep(me);
        topic[me] = 0
    od
}

proctype key_waiter()
{
    do
    :: has_changed -> break
    :: else ->
        enlist(1, KEY);
        if
        :: has_changed
        :: else -> sleep(1)
        fi;
        topic[1] = 0
    od
}

proctype quitter()
{
    WAKER;
    bool owes_look;

    enlist(1, ROW);
    if
    :: with == SIGNAL -> asleep[1] = (topic[1] != 0); asleep[1] = false; withdraw(1); pass_on()
    :: else
    fi
}

proctype writer(byte wanted)
{
    WAKER;

    if
    :: wanted == ROW -> rows++
    :: else -> has_changed = true
    fi;
    wake(wanted)
}

init
{
    c_code {
        now.bug = atoi(getenv("MODEL_BUG"));
        now.with = getenv("MODEL_WITH")[0];
    };
    atomic {
        run consumer(0);
        run writer(ROW);
        if
        :: with == PAIR -> run consumer(1); run writer(ROW)
        :: with == KEY_WAITER -> run key_waiter(); run writer(KEY)
        :: else -> run quitter()
        fi
    }
    timeout;
    assert(!asleep[0] && !asleep[1])
}
