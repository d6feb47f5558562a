/*
 * Slots, grace periods and the leak collector, with clients and the daemon dying at any step.
 *
 * The map is one link, `root`, which a write swaps as shm/ops/write.c swaps a value or a node. Sets of
 * blocks are bit masks. Each inline has the name of the function that it follows. Left out: the
 * index, dropped maps, the dissolving of spans, and the daemon's own readers, which are liburcu's
 * concern.
 *
 * Proved, within the bounds below: no block is freed while the map, a client or a hint refers to
 * it; none is freed twice; the daemon never waits for ever; and once all is quiet, nothing is
 * allocated but what the map holds.
 *
 * Two clients make $MODEL_WRITES writes and one read between them, and $MODEL_DEATHS times a client
 * or the daemon dies. $MODEL_BUG plants one bug.
 */

#define NO_BUG 0
#define SKIP_GRACE 1
#define NO_FENCE 2
#define DRAIN_BEFORE_POLL 3
#define LOSE_RETIRE 4
#define OVERFLOW_UNFLAGGED 5
#define REAP_THE_STOPPED 6
#define NEVER_REAP 7
#define DEATH_UNCOLLECTED 8
#define RESTART_UNCOLLECTED 9
#define REPLAY_HINTS 10
#define NOTE_WHILE_FREEING 11
#define WALK_AT_ONCE 12
#define FINISH_AT_ONCE 13
#define RETIRE_KEEPS_SUSPECT 14

#define CLIENTS 2

c_decl {
\#include <stdlib.h>
}

byte bug;
byte writes_left;
byte reads_left = 1;
byte deaths_left;

/* The segment. A ring holds one hint, so that it overflows. */
byte allocated = 1;
byte root = 1;
bool hints_lost;
bool posted[CLIENTS];
byte added[CLIENTS];
byte removed[CLIENTS];

/*
 * Only whether a section's epoch is the current one matters, so a slot keeps that, which keeps the
 * model finite. `loaded` is the epoch that a client has read and not yet announced.
 */
#define OLD 1
#define CURRENT 2
byte section[CLIENTS];
byte loaded[CLIENTS];
bool writing[CLIENTS];

bool dead[CLIENTS]; /* its lock is gone, and it has not been reaped */
bool killed[CLIENTS]; /* its process here has yet to abandon the call */
bool busy[CLIENTS];
byte held[CLIENTS]; /* the block that it found in the map, and may be reading */
byte draft[CLIENTS];

/* The daemon's private memory. */
#define IDLE 0
#define ISOLATING 1
#define NOTED 2
#define WALKED 3
byte open_batch;
byte waiting_batch;
byte with_urcu;
bool waiting;
bool moved_on;
bool paused;
bool wanted;         /* the collector awaits a grace period that has yet to begin, */
bool wanted_running; /* or the one that is running */
bool due;
byte phase;
byte suspects;
byte blocker;
bool crashed;

/* The hint last taken, which only the planted replay uses. */
byte replay;

#define RINGS_EMPTY (!posted[0] && !posted[1])
#define GRACE_AWAITED (wanted || wanted_running)
#define ALL_MOVED_ON (section[0] != OLD && section[1] != OLD)
#define UNREAPED ((dead[0] || dead[1]) && bug != NEVER_REAP)

inline fsi_heap_alloc(block)
{
    if
    :: !(allocated & 1) -> block = 1
    :: (allocated & 3) == 1 -> block = 2
    :: (allocated & 7) == 3 -> block = 4
    :: (allocated & 15) == 7 -> block = 8
    fi;
    allocated = allocated | block
}

inline begin_call()
{
    busy[me] = true;
    loaded[me] = CURRENT
}

inline announce()
{
    section[me] = loaded[me];
    loaded[me] = 0;
    writing[me] = writes
}

inline fsi_section_enter()
{
    if
    :: d_step { bug != NO_FENCE -> announce() }; held[me] = root
    :: d_step { bug == NO_FENCE -> held[me] = root }; d_step { announce() }
    fi
}

inline fsi_hint_post(new, old)
{
    if
    :: d_step { !posted[me] -> posted[me] = true; added[me] = new; removed[me] = old }
    :: d_step { posted[me] -> hints_lost = hints_lost || bug != OVERFLOW_UNFLAGGED }
    fi
}

/* A put or a delete. One that loses its swap gives its draft up. */
inline fsi_write_apply()
{
    if
    :: d_step { writes -> fsi_heap_alloc(draft[me]) }
    :: writes && held[me] != 0
    fi;
    if
    :: d_step { root == held[me] -> root = draft[me] };
       fsi_hint_post(draft[me], held[me])
    :: root != held[me] ->
       fsi_hint_post(0, draft[me])
    fi
}

inline forget(who)
{
    held[who] = 0;
    draft[who] = 0;
    loaded[who] = 0
}

inline fsi_section_leave()
{
    section[me] = 0;
    writing[me] = false;
    forget(me);
    writes = false;
    busy[me] = false
}

inline kill(who)
{
    deaths_left--;
    dead[who] = true;
    killed[who] = true;
    forget(who)
}

/* The next owner of a dead client's slot comes once it has been reaped. */
proctype client(byte me)
{
    bool writes;
end:
    do
    :: if
       :: d_step { !dead[me] && writes_left > 0 -> writes_left--; writes = true; begin_call() }
       :: d_step { !dead[me] && reads_left > 0 && me == 1 -> reads_left--; begin_call() }
       fi;
       {
           fsi_section_enter();
           if
           :: fsi_write_apply()
           :: !writes
           fi;
           d_step { fsi_section_leave() }
       } unless { d_step { killed[me] -> killed[me] = false; writes = false; busy[me] = false } }
    od
}

inline fsd_retire(blocks)
{
    assert(((open_batch | waiting_batch | with_urcu) & blocks) == 0);
    open_batch = open_batch | blocks;
    if
    :: bug != RETIRE_KEEPS_SUSPECT -> suspects = suspects & ~blocks
    :: else
    fi
}

inline poll_slot(slot)
{
    if
    :: waiting && blocker == slot && (section[slot] != OLD || bug == SKIP_GRACE) -> blocker++
    :: else
    fi
}

inline fsd_reclaim_poll()
{
    d_step { poll_slot(0) };
    d_step { poll_slot(1); moved_on = waiting && blocker == CLIENTS }
}

inline release_slot(slot)
{
    due = due || (writing[slot] && bug != DEATH_UNCOLLECTED);
    section[slot] = 0;
    writing[slot] = false;
    dead[slot] = false
}

/* A patrol may pass a dead client by, but not the one that holds a grace period up. */
inline fsd_reaper_step()
{
    if
    :: d_step { UNREAPED && dead[0] -> release_slot(0) }
    :: d_step { UNREAPED && dead[1] -> release_slot(1) }
    :: d_step { bug == REAP_THE_STOPPED && waiting && blocker < CLIENTS -> release_slot(blocker) }
    :: !(UNREAPED && waiting && blocker < CLIENTS && dead[blocker])
    fi
}

/* Nobody sees a retirement before the round ends, so taking and applying a hint are one step. */
inline take(ring)
{
    if
    :: posted[ring] && bug != LOSE_RETIRE -> fsd_retire(removed[ring])
    :: else
    fi;
    replay = (bug == REPLAY_HINTS && posted[ring] -> removed[ring] : replay);
    posted[ring] = false;
    added[ring] = 0;
    removed[ring] = 0
}

inline fsd_adapter_drain()
{
    d_step { take(0) };
    d_step { take(1) }
}

inline fsd_collector_step()
{
    d_step {
        due = due || hints_lost;
        hints_lost = false;
        if
        :: !GRACE_AWAITED && phase == IDLE && due ->
           due = false;
           phase = ISOLATING;
           wanted = true
        :: !GRACE_AWAITED && phase == ISOLATING ->
           paused = with_urcu != 0 && bug != NOTE_WHILE_FREEING;
           if
           :: !paused ->
              suspects = allocated & ~(open_batch | waiting_batch);
              phase = NOTED;
              wanted = bug != WALK_AT_ONCE
           :: else
           fi
        :: !GRACE_AWAITED && phase == NOTED ->
           suspects = suspects & ~root;
           phase = WALKED;
           wanted = bug != FINISH_AT_ONCE
        :: !GRACE_AWAITED && phase == WALKED ->
           fsd_retire(suspects);
           suspects = 0;
           phase = IDLE
        :: else
        fi
    }
}

inline fsd_reclaim_advance()
{
    d_step {
        if
        :: moved_on && !paused ->
           with_urcu = with_urcu | waiting_batch;
           waiting_batch = 0;
           waiting = false;
           wanted_running = false;
           blocker = 0
        :: else
        fi;
        moved_on = false;
        if
        :: !waiting && (wanted || open_batch != 0) ->
           waiting = true;
           waiting_batch = open_batch;
           open_batch = 0;
           wanted_running = wanted;
           wanted = false;
           /* The epoch moves on. */
           section[0] = (section[0] -> OLD : 0);
           section[1] = (section[1] -> OLD : 0);
           loaded[0] = (loaded[0] -> OLD : 0);
           loaded[1] = (loaded[1] -> OLD : 0)
        :: else
        fi
    }
}

#define HAS_WORK                                                                            \
    (!RINGS_EMPTY || hints_lost || UNREAPED || (!waiting && (wanted || open_batch != 0)) || \
     (waiting && (ALL_MOVED_ON || bug == SKIP_GRACE || bug == REAP_THE_STOPPED)) ||         \
     (!GRACE_AWAITED && (phase != IDLE || due)))

inline run_round()
{
    if
    :: HAS_WORK && bug != DRAIN_BEFORE_POLL ->
       fsd_reclaim_poll();
       fsd_reaper_step();
       fsd_adapter_drain()
    :: HAS_WORK && bug == DRAIN_BEFORE_POLL ->
       fsd_reaper_step();
       fsd_adapter_drain();
       fsd_reclaim_poll()
    fi;
    fsd_collector_step();
    fsd_reclaim_advance()
}

/* All that was private is gone, and every start collects. */
inline recover()
{
    open_batch = replay;
    replay = 0;
    waiting_batch = 0;
    waiting = false;
    moved_on = false;
    paused = false;
    wanted = false;
    wanted_running = false;
    due = bug != RESTART_UNCOLLECTED;
    phase = IDLE;
    suspects = 0;
    blocker = 0;
    crashed = false
}

proctype adapter()
{
end:
    do
    :: { run_round() } unless { d_step { crashed -> recover() } }
    od
}

/* The callback of call_rcu(), one block at a time. */
proctype free_batch()
{
    byte block;
end:
    do
    :: d_step {
           with_urcu != 0 ->
           block = with_urcu & ~(with_urcu - 1);
           assert(allocated & block);
           assert(root != block);
           assert(((held[0] | held[1] | draft[0] | draft[1]) & block) == 0);
           assert(((added[0] | added[1] | removed[0] | removed[1]) & block) == 0);
           allocated = allocated & ~block;
           with_urcu = with_urcu & ~block;
           block = 0
       }
    od
}

init
{
    atomic {
        c_code {
            now.bug = strtol(getenv("MODEL_BUG"), NULL, 10);
            now.writes_left = strtol(getenv("MODEL_WRITES"), NULL, 10);
            now.deaths_left = strtol(getenv("MODEL_DEATHS"), NULL, 10);
        };
        run client(0);
        run client(1);
        run adapter();
        run free_batch()
    };
end:
    do
    :: d_step { deaths_left > 0 && !killed[0] && busy[0] -> kill(0) }
    :: d_step { deaths_left > 0 && !killed[1] && busy[1] -> kill(1) }
    :: d_step { deaths_left > 0 && !crashed -> deaths_left--; crashed = true; with_urcu = 0 }
    :: d_step {
           !HAS_WORK && !crashed && with_urcu == 0 && !busy[0] && !busy[1] ->
           assert(!waiting);
           assert(allocated == root)
       }
    od
}
