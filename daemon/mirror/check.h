/*
 * Compares the map with etcd, whatever may have made them differ.
 *
 * Each heartbeat compares one slice of the keys, which bounds the cost to etcd. The slices from the
 * first key to the last are a pass. For a slice, etcd sends the number of its keys, and the pairs
 * that have changed since the pass before began. The map was right at that revision, so a put that
 * it lacks is among those pairs, and a delete that it lacks shows in the number.
 *
 * That reasoning has two gaps. Another program may write to the map, so each pass ends by testing
 * the map's checksum. And a restore from a backup may give etcd another past, of which it offers no
 * sure sign. A restore breaks the mirror's connections, so after a break etcd sends all pairs.
 *
 * A slice is compared with etcd's latest revision. If they differ, it is compared with the map's
 * own revision: either the map is wrong, or it is only behind and the stream owes it a change.
 */
#ifndef FSD_MIRROR_CHECK_H
#define FSD_MIRROR_CHECK_H

#include "daemon/mirror/etcd.h"
#include "daemon/mirror/replica.h"

struct fsm_check {
    struct fsm_key next_key; /* where the next slice starts; empty between passes */
    uint64_t trusted;        /* pairs that last changed at or before this are not read */
    uint64_t map_at_start;   /* the map's revision as the pass began; 0 after a break */
    uint64_t etcd_at_start;  /* etcd's revision then; 0 once a slice was behind */
};

/* Starts again for a map that was loaded at that revision. It also frees the check's memory. */
void fsm_check_reset(struct fsm_check *check, uint64_t revision);

/* After a break, unless reload-delay is off: every pair is to be read and compared again. */
void fsm_check_distrust(struct fsm_check *check);

/*
 * Compares the next slice, in a session whose stream is open. Returns 1 if that ended a pass, and
 * -EUCLEAN if the map is wrong, after which the session can go on.
 *
 * A pass that finds nothing new advances the stream's position to where etcd stood as it began. So
 * the position of a quiet prefix keeps up with writes to other prefixes.
 */
int fsm_check_step(struct fsm_check *check, struct fsm_etcd *etcd,
                   const struct fsm_replica *replica, struct fsd_error *error);

/* About how long a pass takes, when there has been no break. */
uint64_t fsm_check_pass_ms(const struct fsm_config *config, const struct fsm_replica *replica);

#endif
