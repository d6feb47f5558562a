/*
 * Named bugs, which tests/crash/faults.sh turns on one at a time to show that the crash tests catch
 * them. FSI_FAULT(NAME) marks the point in the code where the bug takes effect.
 *
 * In the product it is the constant false, so the compiler removes the bug. Only the crash tests'
 * own library and daemon are built with FSD_FAULTS. There it is true if $FSD_FAULT is NAME.
 */
#ifndef FSD_SHM_BASE_FAULT_H
#define FSD_SHM_BASE_FAULT_H

#include <stdbool.h>

/* clang-format off */
#define FSI_FOR_EACH_FAULT(X)                                                              \
    /* Reclaiming memory */                                                                \
    X(SKIP_GRACE_PERIOD)         /* a grace period does not wait for sections */           \
    X(LEAK_NODE)                 /* the daemon does not retire a deleted node */           \
    X(LEAK_VALUE)                /* the daemon does not retire an old value */             \
    X(COLLECT_LIVE_VALUE)        /* the collector frees values that are in use */          \
    X(COLLECT_EJECTED_DRAFT)     /* the collector frees an ejected writer's blocks */      \
    X(IGNORE_CLIENT_DEATH)       /* no collection follows a writer's death */              \
    X(IGNORE_DAEMON_DEATH)       /* no collection follows a daemon's death */              \
    X(SWEEP_SKIPS_CACHE_QUEUE)   /* a sweep does not queue a cache's keys for eviction */  \
    /* Hazard pointers and ejection */                                                     \
    X(READ_UNPROTECTED_VALUE)    /* a reader does not protect a value's blob */            \
    X(TAKE_UNPROTECTED_VALUE)    /* a take stops protecting its value too soon */          \
    X(READER_IGNORES_EJECTION)   /* an ejected reader reports its key as absent */         \
    X(WRITER_IGNORES_EJECTION)   /* an ejected writer trusts its search */                 \
    X(REWRITE_PROTECTED_INLINE)  /* the daemon rewrites a protected inline area */         \
    /* Writes and expiry */                                                                \
    X(KEEP_STALE_SUM)            /* an increment keeps its sum after a lost race */        \
    X(OVERWRITE_IN_TWO_STEPS)    /* an overwrite deletes and then inserts */               \
    X(TRUST_EXPIRED_VALUE)       /* a reader misses that an expired value was replaced */  \
    X(REVIVE_EXPIRED_KEY)        /* a longer deadline brings an expired key back */        \
    /* Searches and scans */                                                               \
    X(TRUST_LEAF_POSITION)       /* a search does not check the key that a leaf offers */  \
    X(RECKLESS_ADVANCE)          /* a search trusts a foreseen key that may be torn */     \
    X(END_SCAN_AT_DEAD_NODE)     /* a scan ends at a deleted key */                        \
    X(END_REVERSE_AT_DEAD_NODE)  /* a reverse scan ends at a deleted key */                \
    X(KEEP_HALF_EDITED_LEAF)     /* a new daemon keeps a leaf that was being edited */     \
    X(TRUST_UNSOUND_LEAF)        /* the daemon edits a leaf that has left the tree */      \
    /* Moving nodes */                                                                     \
    X(MOVE_LOSES_INSERT)         /* a move overwrites a link that has just changed */      \
    X(TREAT_MOVED_AS_DELETED)    /* a reader does not follow a moved node to its copy */   \
    X(SCAN_NODE_AND_COPY)        /* a reverse scan returns a moved node and its copy */    \
    /* The hash index */                                                                   \
    X(TRUST_TAG)                 /* a reader compares only the tag, and not the key */     \
    X(SWEEP_KEEPS_DEAD_ENTRY)    /* a sweep leaves dead nodes in the hash index */         \
    X(INSERT_WITHOUT_MARK)       /* an insert sets no pending mark */                      \
    X(APPEND_WITHOUT_MARK)       /* an append sets no pending mark */                      \
    X(NEW_TABLE_WITHOUT_MARKS)   /* a new table starts without pending marks */            \
    X(UNLIST_MOVED_WITHOUT_MARK) /* a moved node is unlisted without a pending mark */     \
    X(SKIP_MARK_RENEWAL)         /* an ejected writer's pending mark is not renewed */     \
    X(WATERMARK_IGNORES_DEATH)   /* the watermark advances after a writer's death */       \
    X(WATERMARK_IGNORES_LOSS)    /* the watermark advances after a lost change record */   \
    X(LOAD_WATERMARK_ONCE)       /* a reader does not see that the watermark has moved */  \
    /* The catalog */                                                                      \
    X(LEAVE_CATALOG_UNSETTLED)   /* a reader does not finish a change of names */          \
    X(IGNORE_DRAFT_ALIAS)        /* a map is created beside a draft alias of its name */   \
    X(LEAK_DRAFT_ALIAS)          /* an abandoned draft alias is never freed */
/* clang-format on */

#define FSI_FAULT_ENUMERATOR(name) FSI_FAULT_##name,

enum fsi_fault {
    FSI_NO_FAULT,
    FSI_FOR_EACH_FAULT(FSI_FAULT_ENUMERATOR)
};

/* tests/crash/rig/fault.c defines this, and sets it before main() starts. */
extern enum fsi_fault fsi_active_fault __attribute__((visibility("hidden")));

#ifdef FSD_FAULTS
#define FSI_FAULT(name) (fsi_active_fault == FSI_FAULT_##name)
#else
#define FSI_FAULT(name) false
#endif

#endif
