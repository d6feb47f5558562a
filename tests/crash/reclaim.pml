/*
 * Slots, grace periods, ejection, moving and the leak collector, with clients and the daemon dying
 * at any step.
 *
 * The map is one link, `root`, which a write swaps as shm/ops/write.c swaps a value or a node, and a
 * move as daemon/rows/mover.c does. Sets of blocks are bit masks. Each inline has the name of the
 * function that it follows. Left out: the index, dropped maps, the dissolving of spans, and the
 * daemon's own readers, which are liburcu's concern.
 *
 * Proved, within the bounds below: no block is freed while the map, a client or a change record
 * refers to it; none is freed twice; a move loses no write; and once all is quiet, nothing is
 * allocated but what the map holds.
 *
 * Two clients make $MODEL_WRITES writes and one read between them, and $MODEL_DEATHS times a client
 * or the daemon dies. The daemon makes $MODEL_MOVES moves, and may eject at any time if
 * $MODEL_EJECTS is 1. $MODEL_BUG plants one bug.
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
#define REPLAY_CHANGES 10
#define WALK_AT_ONCE 11
#define FINISH_AT_ONCE 12
#define RETIRE_KEEPS_SUSPECT 13
#define MISSED_HAZARD 14
#define MISSED_FLAG 15
#define UNPROTECTED_DRAFT 16
#define DRAFT_NOT_SPARED 17
#define REMOVED_NOT_SPARED 18
#define NO_SECOND_COLLECTION 19
#define MOVE_LOSES_WRITE 20

#define CLIENTS 2

c_decl {
\#include <stdlib.h>
}

byte bug;
byte writes_left;
byte reads_left = 1;
byte deaths_left;
byte moves_left;
bool ejects;

/* The segment. A ring holds one change record, so that it overflows. */
byte allocated = 1;
byte root = 1;
bool changes_lost;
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
bool ejected[CLIENTS];
byte hazards[CLIENTS];

bool dead[CLIENTS]; /* its lock is gone, and it has not been reaped */
bool killed[CLIENTS]; /* its process here has yet to abandon the call */
bool busy[CLIENTS];
byte found[CLIENTS]; /* the block that it found in the map, and has yet to protect */
byte held[CLIENTS];  /* the same, once it may be reading it */
byte draft[CLIENTS];

/* The daemon's private memory. */
#define IDLE 0
#define ISOLATING 1
#define NOTED 2
#define WALKED 3
byte open_batch;
byte waiting_batch;
byte kept_batch;
byte protected;
byte protected_by_writers;
bool met_writer;
bool spared_garbage;
byte moving;
byte copy;
bool waiting;
bool moved_on;

bool wanted;         /* the collector awaits a grace period that has yet to begin, */
bool wanted_running; /* or the one that is running */
bool due;
byte phase;
byte suspects;
byte blocker;
bool crashed;

/* The change record last taken, which only the planted replay uses. */
byte replay;

#define RINGS_EMPTY (!posted[0] && !posted[1])
#define GRACE_AWAITED (wanted || wanted_running)
#define MOVED_ON(slot) (section[slot] != OLD || ejected[slot])
#define ALL_MOVED_ON (MOVED_ON(0) && MOVED_ON(1))
#define WRITER_EJECTED ((ejected[0] && writing[0]) || (ejected[1] && writing[1]))
#define HAZARDS_OF(slot) (ejected[slot] -> hazards[slot] : 0)
#define MAY_EJECT(slot) (ejects && waiting && !MOVED_ON(slot))
#define UNREAPED ((dead[0] || dead[1]) && bug != NEVER_REAP)

inline find_free(block)
{
    if
    :: !(allocated & 1) -> block = 1
    :: (allocated & 3) == 1 -> block = 2
    :: (allocated & 7) == 3 -> block = 4
    :: (allocated & 15) == 7 -> block = 8
    fi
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
    :: d_step { bug != NO_FENCE -> announce() }; found[me] = root
    :: d_step { bug == NO_FENCE -> found[me] = root }; d_step { announce() }
    fi
}

/* The daemon's barrier makes the store and the load of the flag act as one step. */
inline fsi_protect()
{
    hazards[me] = (bug == MISSED_HAZARD -> 0 : found[me]);
    gives_up = ejected[me] && bug != MISSED_FLAG;
    held[me] = (gives_up -> 0 : found[me]);
    found[me] = 0;
    assert((held[me] & allocated) == held[me])
}

/* The block is protected first, and its allocation bit may be set long afterwards. */
inline fsi_heap_alloc()
{
    do
    :: d_step {
           draft[me] == 0 && !gives_up ->
           find_free(found[me]);
           hazards[me] = (bug == MISSED_HAZARD -> 0 : held[me]) | (bug == UNPROTECTED_DRAFT -> 0 : found[me]);
           gives_up = ejected[me]
       };
       d_step {
           draft[me] = (gives_up -> 0 : found[me] & ~allocated);
           allocated = allocated | draft[me];
           found[me] = 0
       }
    :: else -> break
    od
}

inline fsi_change_post(new, old)
{
    if
    :: d_step { !posted[me] -> posted[me] = true; added[me] = new; removed[me] = old }
    :: d_step { posted[me] -> changes_lost = changes_lost || bug != OVERFLOW_UNFLAGGED }
    fi
}

/* A put or a delete. One that loses its swap gives its draft up. */
inline fsi_write_apply()
{
    if
    :: fsi_heap_alloc()
    :: held[me] != 0
    fi;
    if
    :: gives_up
    :: d_step { !gives_up && root == held[me] -> root = draft[me] };
       fsi_change_post(draft[me], held[me])
    :: !gives_up && root != held[me] ->
       fsi_change_post(0, draft[me])
    fi
}

inline forget(who)
{
    found[who] = 0;
    held[who] = 0;
    draft[who] = 0;
    loaded[who] = 0
}

inline fsi_section_leave()
{
    section[me] = 0;
    writing[me] = false;
    ejected[me] = false;
    hazards[me] = 0;
    forget(me);
    writes = false;
    gives_up = false;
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
    bool gives_up; /* it would start over, which is just another call */
end:
    do
    :: if
       :: d_step { !dead[me] && writes_left > 0 -> writes_left--; writes = true; begin_call() }
       :: d_step { !dead[me] && reads_left > 0 && me == 1 -> reads_left--; begin_call() }
       fi;
       {
           fsi_section_enter();
           d_step { fsi_protect() };
           if
           :: writes && !gives_up -> fsi_write_apply()
           :: else
           fi;
           d_step { fsi_section_leave() }
       } unless {
           d_step { killed[me] -> killed[me] = false; writes = false; gives_up = false; busy[me] = false }
       }
    od
}

inline fsd_retire(blocks)
{
    assert(((open_batch | waiting_batch | kept_batch) & blocks) == 0);
    open_batch = open_batch | blocks;
    if
    :: bug != RETIRE_KEEPS_SUSPECT -> suspects = suspects & ~blocks
    :: else
    fi
}

inline poll_slot(slot)
{
    if
    :: waiting && blocker == slot && (MOVED_ON(slot) || bug == SKIP_GRACE) -> blocker++
    :: else
    fi
}

inline fsd_hazards_gather()
{
    if
    :: moved_on ->
       protected = HAZARDS_OF(0) | HAZARDS_OF(1);
       protected_by_writers = (writing[0] -> HAZARDS_OF(0) : 0) | (writing[1] -> HAZARDS_OF(1) : 0)
    :: else
    fi
}

inline fsd_reclaim_poll()
{
    d_step { poll_slot(0) };
    d_step { poll_slot(1); moved_on = waiting && blocker == CLIENTS; fsd_hazards_gather() }
}

inline fsd_ejector_step()
{
    if
    :: d_step { MAY_EJECT(0) -> ejected[0] = true }
    :: d_step { MAY_EJECT(1) -> ejected[1] = true }
    :: skip
    fi
}

inline release_slot(slot)
{
    due = due || (writing[slot] && bug != DEATH_UNCOLLECTED);
    section[slot] = 0;
    writing[slot] = false;
    ejected[slot] = false;
    hazards[slot] = 0;
    dead[slot] = false
}

/* The reaper may overlook a dead client, unless that client holds a grace period up. */
inline fsd_reaper_step()
{
    if
    :: d_step { UNREAPED && dead[0] -> release_slot(0) }
    :: d_step { UNREAPED && dead[1] -> release_slot(1) }
    :: d_step { bug == REAP_THE_STOPPED && waiting && blocker < CLIENTS -> release_slot(blocker) }
    :: !(UNREAPED && waiting && blocker < CLIENTS && dead[blocker])
    fi
}

/* No client sees a retirement before the round ends, so a record is taken and applied in one step. */
inline take(ring)
{
    if
    :: posted[ring] && bug != LOSE_RETIRE -> fsd_retire(removed[ring])
    :: else
    fi;
    replay = (bug == REPLAY_CHANGES && posted[ring] -> removed[ring] : replay);
    posted[ring] = false;
    added[ring] = 0;
    removed[ring] = 0
}

inline fsd_adapter_drain()
{
    d_step { take(0) };
    d_step { take(1) }
}

inline spare_protected(unless_bug)
{
    met_writer = met_writer || protected_by_writers != 0;
    suspects = suspects & ~(bug == unless_bug -> 0 : protected_by_writers)
}

inline fsd_collector_step()
{
    d_step {
        due = due || changes_lost || (phase == IDLE && spared_garbage && !WRITER_EJECTED);
        changes_lost = false;
        if
        :: !GRACE_AWAITED && phase == IDLE && due ->
           due = false;
           spared_garbage = false;
           phase = ISOLATING;
           wanted = true
        :: !GRACE_AWAITED && phase == ISOLATING ->
           suspects = allocated & ~(open_batch | waiting_batch | kept_batch);
           phase = NOTED;
           wanted = bug != WALK_AT_ONCE
        :: !GRACE_AWAITED && phase == NOTED ->
           spare_protected(DRAFT_NOT_SPARED);
           suspects = suspects & ~root;
           phase = WALKED;
           wanted = bug != FINISH_AT_ONCE
        :: !GRACE_AWAITED && phase == WALKED ->
           spare_protected(REMOVED_NOT_SPARED);
           fsd_retire(suspects);
           suspects = 0;
           spared_garbage = met_writer && bug != NO_SECOND_COLLECTION;
           met_writer = false;
           phase = IDLE
        :: else
        fi
    }
}

inline fsd_mover_move()
{
    if
    :: d_step {
           moves_left > 0 && root != 0 ->
           moves_left--;
           moving = root;
           find_free(copy);
           allocated = allocated | copy
       };
       d_step {
           if
           :: root == moving || bug == MOVE_LOSES_WRITE ->
              assert(root == moving);
              root = copy;
              fsd_retire(moving)
           :: else -> fsd_retire(copy)
           fi;
           moving = 0;
           copy = 0
       }
    :: skip
    fi
}

inline fsd_reclaim_end_grace()
{
    waiting_batch = waiting_batch | kept_batch;
    kept_batch = waiting_batch & protected;
    waiting_batch = waiting_batch & ~protected;
    assert((allocated & waiting_batch) == waiting_batch);
    assert(((root | held[0] | held[1] | draft[0] | draft[1]) & waiting_batch) == 0);
    assert(((added[0] | added[1] | removed[0] | removed[1]) & waiting_batch) == 0);
    allocated = allocated & ~waiting_batch;
    waiting_batch = 0;
    waiting = false;
    wanted_running = false;
    blocker = 0;
    protected = 0
}

#define NEEDS_GRACE (wanted || open_batch != 0 || (kept_batch & ~(HAZARDS_OF(0) | HAZARDS_OF(1))) != 0)

inline fsd_reclaim_advance()
{
    d_step {
        if
        :: moved_on -> fsd_reclaim_end_grace()
        :: else
        fi;
        moved_on = false;
        if
        :: !waiting && NEEDS_GRACE ->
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

#define HAS_WORK                                                                         \
    (!RINGS_EMPTY || changes_lost || UNREAPED || (!waiting && NEEDS_GRACE) ||              \
     MAY_EJECT(0) || MAY_EJECT(1) || (moves_left > 0 && root != 0) ||                    \
     (waiting && (ALL_MOVED_ON || bug == SKIP_GRACE || bug == REAP_THE_STOPPED)) ||      \
     (!GRACE_AWAITED && (phase != IDLE || due || (spared_garbage && !WRITER_EJECTED))))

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
    fsd_ejector_step();
    fsd_collector_step();
    fsd_mover_move();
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
    kept_batch = 0;
    protected = 0;
    protected_by_writers = 0;
    met_writer = false;
    spared_garbage = false;
    moving = 0;
    copy = 0;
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

init
{
    atomic {
        c_code {
            now.bug = strtol(getenv("MODEL_BUG"), NULL, 10);
            now.writes_left = strtol(getenv("MODEL_WRITES"), NULL, 10);
            now.deaths_left = strtol(getenv("MODEL_DEATHS"), NULL, 10);
            now.moves_left = strtol(getenv("MODEL_MOVES"), NULL, 10);
            now.ejects = strtol(getenv("MODEL_EJECTS"), NULL, 10);
        };
        run client(0);
        run client(1);
        run adapter()
    };
end:
    do
    :: d_step { deaths_left > 0 && !killed[0] && busy[0] -> kill(0) }
    :: d_step { deaths_left > 0 && !killed[1] && busy[1] -> kill(1) }
    :: d_step { deaths_left > 0 && !crashed -> deaths_left--; crashed = true }
    :: d_step {
           !HAS_WORK && !crashed && copy == 0 && !busy[0] && !busy[1] ->
           assert(!waiting);
           assert(allocated == root)
       }
    od
}
