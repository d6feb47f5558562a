/*
 * Whether the hash index may say "absent": the pending marks and the watermark that
 * shm/index/wide/README.md describes, with the writer and the daemon dying at any step.
 *
 * One writer inserts a key. Another sets a pending mark for a different key in the same bucket,
 * which may clear the first writer's mark. A reader looks the key up once, and may stall anywhere.
 * The daemon may eject the writer, replace the table once and move the node once. The key is never
 * deleted, since "absent" is wrong only for a key that is there throughout. reclaim.pml models the
 * freeing of blocks.
 *
 * Proved, for up to $MODEL_GRACES grace periods and $MODEL_DEATHS deaths: a lookup that begins
 * after the link never says "absent". $MODEL_WITH names which of the other "writer", the new "table"
 * and the "move" take part, and $MODEL_BUG plants one bug.
 */

#define NO_BUG 0
#define NO_MARK 1
#define MARK_OF_THE_SECTION 2
#define MARK_NOT_RENEWED 3
#define NEW_TABLE_WITHOUT_MARK 4
#define MOVE_WITHOUT_MARK 5
#define WATERMARK_READ_ONCE 6
#define WATERMARK_BEFORE_DRAIN 7
#define WATERMARK_IGNORES_LOST_CHANGE 8
#define WATERMARK_IGNORES_DEATH 9
#define WATERMARK_IGNORES_RESTART 10
#define WATERMARK_BEFORE_SWEEP 11

c_decl {
\#include <stdlib.h>
}

byte bug;
byte last_epoch;
byte deaths_left;
bool has_other_writer;
bool may_replace;
bool may_move;

/* The segment. */
#define ORIGINAL 1
#define COPY 2
byte epoch = 1;
byte watermark = 1;
byte living; /* the key's node in the data layer, or 0 */
bit table;
byte listed[2];
byte mark[2];
bool covers_key[2];
bool changes_lost;
bool posted;

/* The writer's slot. */
byte section;
bool ejected;
bool linking;
bool dead;

inline mark_pending(in_table, present, seen_watermark, of_key)
{
    atomic {
        covers_key[in_table] = of_key || (covers_key[in_table] && mark[in_table] >= seen_watermark);
        mark[in_table] = (mark[in_table] > present -> mark[in_table] : present)
    }
}

#define MAY_DIE if :: atomic { deaths_left > 0 -> deaths_left--; goto died } :: skip fi

proctype writer()
{
    byte present;
    byte seen_watermark;
    bit in_table;

    present = epoch;
    section = present;
    linking = true;
    in_table = table;
    present = (bug == MARK_OF_THE_SECTION -> present : epoch);
    seen_watermark = watermark;
    if
    :: bug != NO_MARK -> mark_pending(in_table, present, seen_watermark, true)
    :: else
    fi;
    atomic { present = 0; seen_watermark = 0; in_table = 0 }
    if
    :: ejected
    :: else ->
        MAY_DIE;
        living = ORIGINAL;
        MAY_DIE;
        if
        :: posted = true
        :: changes_lost = true
        fi
    fi;
    linking = false;
    MAY_DIE;
    atomic { section = 0; ejected = false }
    goto end;
died:
    dead = true;
end:
    skip
}

proctype other_writer()
{
    byte seen_watermark;
    bit in_table;

    in_table = table;
    seen_watermark = watermark;
    mark_pending(in_table, epoch, seen_watermark, false)
}

/* fsi_hash_index_search(). A listed node is either found, or has moved and the tree is asked. */
proctype reader()
{
    byte seen_watermark;
    bit in_table;

    living != 0;
    seen_watermark = watermark;
    in_table = table;
    if
    :: listed[in_table] != 0
    :: else ->
        if
        :: mark[in_table] >= seen_watermark && covers_key[in_table]
        :: else -> assert(watermark != seen_watermark && bug != WATERMARK_READ_ONCE)
        fi
    fi
}

/* list_at() and fsd_hash_index_list(), for the key's living node. */
inline list_node()
{
    if
    :: listed[table] == ORIGINAL && living == COPY ->
        if
        :: bug != MOVE_WITHOUT_MARK -> mark_pending(table, epoch, watermark, true)
        :: else
        fi;
        listed[table] = 0;
        MAY_DIE
    :: else
    fi;
    listed[table] = living
}

inline move_watermark(to)
{
    watermark = (to > watermark -> to : watermark)
}

/* Each turn of the loop is a round. It may skip any work that need not come in every round. */
proctype daemon()
{
    bool in_grace;
    bool has_passed;
    bool has_loss;
    bool is_collecting;
    byte swept_epoch;

end:
    do
    ::  has_passed = in_grace && (section == 0 || section == epoch || ejected);
        if
        :: has_passed && ejected && linking && bug != MARK_NOT_RENEWED ->
            mark_pending(table, epoch, watermark, true)
        :: else
        fi;
        if
        :: atomic {
                dead -> dead = false; section = 0; ejected = false; linking = false;
                has_loss = has_loss || bug != WATERMARK_IGNORES_DEATH
            }
        :: atomic { section != 0 && section < epoch -> ejected = true }
        :: skip
        fi;
        if
        :: bug == WATERMARK_BEFORE_DRAIN && has_passed && !has_loss && !is_collecting && !changes_lost ->
            move_watermark(epoch)
        :: else
        fi;
        if
        :: posted -> posted = false; MAY_DIE; list_node()
        :: else
        fi;
        atomic {
            has_loss = has_loss || (changes_lost && bug != WATERMARK_IGNORES_LOST_CHANGE);
            changes_lost = false
        }
        if
        :: has_loss && !is_collecting -> atomic { has_loss = false; is_collecting = true }
        :: is_collecting && has_passed && swept_epoch == 0 -> swept_epoch = epoch
        :: is_collecting && swept_epoch != 0 ->
            if
            :: bug == WATERMARK_BEFORE_SWEEP -> move_watermark(swept_epoch)
            :: else
            fi;
            list_node();
            atomic { move_watermark(swept_epoch); is_collecting = false; swept_epoch = 0 }
        :: skip
        fi;
        if
        :: has_passed && !has_loss && !is_collecting -> move_watermark(epoch)
        :: else
        fi;
        atomic { in_grace = in_grace && !has_passed; has_passed = false }
        if
        :: may_replace && table == 0 ->
            atomic {
                listed[1] = listed[0];
                mark[1] = (bug == NEW_TABLE_WITHOUT_MARK -> mark[0] : epoch);
                covers_key[1] = covers_key[0] || bug != NEW_TABLE_WITHOUT_MARK
            }
            table = 1
        :: may_move && living == ORIGINAL -> living = COPY; MAY_DIE; list_node()
        :: !in_grace && epoch < last_epoch -> atomic { epoch++; in_grace = true }
        :: skip
        fi;
        MAY_DIE
    od;
died:
    atomic {
        in_grace = false; has_passed = false; is_collecting = false; swept_epoch = 0;
        has_loss = bug != WATERMARK_IGNORES_RESTART
    }
    goto end
}

init {
    atomic {
        c_code {
            now.bug = atoi(getenv("MODEL_BUG"));
            now.last_epoch = 1 + atoi(getenv("MODEL_GRACES"));
            now.deaths_left = atoi(getenv("MODEL_DEATHS"));
            now.has_other_writer = strstr(getenv("MODEL_WITH"), "writer") != NULL;
            now.may_replace = strstr(getenv("MODEL_WITH"), "table") != NULL;
            now.may_move = strstr(getenv("MODEL_WITH"), "move") != NULL;
        }
        run daemon();
        run writer();
        if
        :: has_other_writer -> run other_writer()
        :: else
        fi;
        run reader()
    }
}
