/*
 * The size of every struct in the segment, the offset of each field, and the numbers stored in
 * them.
 *
 * A segment outlives the programs that made it. If an assertion here fails, the layout has changed:
 * follow "Changing the layout" in docs/development.md, and then write the new numbers here.
 */
#include "shm/control.h"
#include "shm/data/value.h"
#include "shm/data/waiters.h"
#include "shm/index/fraser/fraser.h"
#include "shm/index/nhs/nhs.h"
#include "shm/index/wide/hash_index.h"
#include "shm/index/wide/wide.h"
#include "shm/memory/attachment.h"
#include "shm/memory/change.h"
#include "shm/memory/heap.h"
#include "shm/memory/shortage.h"

#define FREEZE(expression, value) \
    _Static_assert((expression) == (value), "the layout has changed: " #expression)
#define SIZE(type, bytes) FREEZE(sizeof(struct type), bytes)
#define FIELD(type, field, offset, bytes)         \
    FREEZE(offsetof(struct type, field), offset); \
    FREEZE(sizeof(((struct type *)NULL)->field), bytes)

/* These three are the same in every release. */
SIZE(fsi_preamble, 64);
FIELD(fsi_preamble, magic, 0, 8);
FIELD(fsi_preamble, layout, 8, 4);
FIELD(fsi_preamble, state, 12, 4);
FIELD(fsi_preamble, boot_id, 16, 16);

SIZE(fsi_request, 16);
FIELD(fsi_request, magic, 0, 4);
FIELD(fsi_request, command, 4, 4);
FIELD(fsi_request, layout, 8, 4);

SIZE(fsi_reply, 24);
FIELD(fsi_reply, magic, 0, 4);
FIELD(fsi_reply, status, 4, 4);
FIELD(fsi_reply, body_len, 8, 4);
FIELD(fsi_reply, peer_pid, 12, 4);
FIELD(fsi_reply, clock_ns, 16, 8);

/* So are these, through which a daemon closes a segment of an earlier layout. */
SIZE(fsi_attachment, 32);
FIELD(fsi_attachment, life, 0, 8);
FIELD(fsi_attachment, pid, 8, 4);
FIELD(fsi_attachment, read_only, 12, 4);
FIELD(fsi_attachment, name, 16, 16);

FIELD(fsi_header, max_bytes, 64, 8);
FIELD(fsi_header, client_slots, 72, 4);
FIELD(fsi_header, epoch, 128, 8);
FIELD(fsi_header, catalog, 136, 8);
FIELD(fsi_slot, section, 0, 8);
FIELD(fsi_slot, owner, 12, 4);
FIELD(fsi_slot, view_section, 56, 8); /* this and the robust lock: from layout 2 on */
SIZE(fsi_robust_lock, 88);
FIELD(fsi_robust_lock, forms, 80, 8);
FREEZE(FSI_LIFE_DEAD, 2);
FREEZE(FSI_SECTION_WRITES, 1);

/* The rest belongs to this layout. */
FREEZE(FSI_LAYOUT_VERSION, 3);

FREEZE(FSI_UNIT, 16);
FREEZE(FSI_HEADER_BYTES, 65536);
FREEZE(FSI_CLASS_COUNT, 209);
FREEZE(FSI_DAEMON_SLOTS, 3);
FREEZE(FSI_PAGE_EMPTIED, 6);
FREEZE(FSI_EPOCH_STEP, 8);
FREEZE(FSI_SECTION_EJECTED, 4);
FREEZE(FSI_REQUEST_REFUSED, 255);
FREEZE(FSI_ADMIT_NO_OTHER_SPAN, 2);
FREEZE(FSI_CHANGE_BITS, 31);
FREEZE(FSI_CODE_MOVED, 1);
FREEZE(FSI_CODE_INLINE, 0x400);
FREEZE(FSI_CODE_TIMED, 0x800);
FREEZE(FSI_CODE_BLOB, 0x1000);
FREEZE(FSI_PENDING_MARK_KEYS, 0xffff);
FREEZE(FSI_HASH_INDEX_GIVEN_UP, 8);
FREEZE(FSI_PLACE_BITS, 60);
FREEZE(FSI_ORDER_WANTED, 2);
FREEZE(FSI_AWAITED_ROWS, 2);
FREEZE(FSI_NAME_VOID, 2);
FREEZE(FSI_DISPOSAL_ABANDONED, 2);
FREEZE(FSI_MOST_CHAINS, 16384);
FREEZE(FSI_WATCHES, 2048);
FREEZE(FSI_TOPIC_KEY, 0x40000000);
FREEZE(FSI_NODE_HIT, 128);
FREEZE(FSI_TOWER_MAX, 30);
FREEZE(FSI_TOWER_BUILT, 32);
FREEZE(FSI_TOWER_DELETED, 64);

SIZE(fsi_header, 2688);
FIELD(fsi_header, hash_seed, 80, 8);
FIELD(fsi_header, watermark, 144, 8);
FIELD(fsi_header, wakeup, 256, 4);
FIELD(fsi_header, changes_lost, 260, 4);
FIELD(fsi_header, refusal_until, 264, 8);
FIELD(fsi_header, batches_posted, 384, 4);
FIELD(fsi_header, batches_taken, 388, 4);
FIELD(fsi_header, heartbeat, 512, 4);
FIELD(fsi_header, commit_failed, 516, 4);
FIELD(fsi_header, reap_asked, 520, 4);
FIELD(fsi_header, order_wanted, 524, 4);
FIELD(fsi_header, pages_taken, 528, 4);
FIELD(fsi_header, slots_used, 532, 4);
FIELD(fsi_header, map_serials, 536, 8);
FIELD(fsi_header, drops, 544, 4);
FIELD(fsi_header, replacements, 548, 4);
FIELD(fsi_header, waited_ns, 552, 8);
FIELD(fsi_header, rings_barred, 560, 4);
FIELD(fsi_header, shortage, 640, 240);
FIELD(fsi_header, shapes, 896, 1672);

SIZE(fsi_shortage, 240);
FIELD(fsi_shortage, asked, 0, 4);
FIELD(fsi_shortage, admission, 4, 4);
FIELD(fsi_shortage, refused_pages, 8, 4);
FIELD(fsi_shortage, coming_bytes, 16, 8);
FIELD(fsi_shortage, is_coming, 24, 209);

SIZE(fsi_shape, 8);
FIELD(fsi_shape, block_bytes, 0, 4);
FIELD(fsi_shape, pages, 4, 2);
FIELD(fsi_shape, blocks, 6, 2);

SIZE(fsi_shard, 896);

SIZE(fsi_slot, 256);
FIELD(fsi_slot, posted, 8, 4);
FIELD(fsi_slot, hazards, 16, 32);
FIELD(fsi_slot, views, 48, 8);
FIELD(fsi_slot, taken, 64, 4);
FIELD(fsi_slot, ring_awaited, 68, 4);
FIELD(fsi_slot, ejections, 72, 4);
FIELD(fsi_slot, linking, 80, 8);
FIELD(fsi_slot, request, 88, 4);
FIELD(fsi_slot, ticket, 92, 4);
FIELD(fsi_slot, kept, 96, 8);
FIELD(fsi_slot, kept_epoch, 104, 8);
FIELD(fsi_slot, batch, 128, 128);

SIZE(fsi_waiter, 16);
FIELD(fsi_waiter, topic, 0, 8);
FIELD(fsi_waiter, since, 8, 8);

SIZE(fsi_change, 16);
FIELD(fsi_change, map_and_kind, 0, 4);
FIELD(fsi_change, node, 4, 4);
FIELD(fsi_change, blob, 8, 4);
FIELD(fsi_change, other, 12, 4);

SIZE(fsi_ring, 65536);

SIZE(fsi_map, 512);
FIELD(fsi_map, root, 0, 8);
FIELD(fsi_map, hash_index, 8, 8);
FIELD(fsi_map, pending_mark, 16, 8);
FIELD(fsi_map, limit, 24, 8);
FIELD(fsi_map, serial, 32, 8);
FIELD(fsi_map, sentinel, 40, 4);
FIELD(fsi_map, tower_levels, 44, 4);
FIELD(fsi_map, order, 48, 4);
FIELD(fsi_map, awaited, 52, 4);
FIELD(fsi_map, dropped, 56, 4);
FIELD(fsi_map, engine, 60, 1);
FIELD(fsi_map, form, 61, 1);
FIELD(fsi_map, is_cache, 62, 1);
FIELD(fsi_map, disposal, 63, 1);
FIELD(fsi_map, tail, 64, 16);
FIELD(fsi_map, charged, 80, 8);
FIELD(fsi_map, allowed, 88, 8);
FIELD(fsi_map, entries, 128, 8);
FIELD(fsi_map, data_bytes, 136, 8);
FIELD(fsi_map, index_bytes, 144, 8);
FIELD(fsi_map, changes, 152, 8);
FIELD(fsi_map, churn, 160, 8);
FIELD(fsi_map, hash_index_entries, 168, 8);
FIELD(fsi_map, scatter, 176, 8);
FIELD(fsi_map, evictions, 184, 8);
FIELD(fsi_map, expirations, 192, 8);
FIELD(fsi_map, cache_number, 200, 4);
FIELD(fsi_map, older, 204, 4);
FIELD(fsi_map, chain, 208, 4);
FIELD(fsi_map, naming, 212, 4);
FIELD(fsi_map, lineage, 216, 8);
FIELD(fsi_map, target, 224, 4);
FIELD(fsi_map, ousted, 228, 4);
FIELD(fsi_map, donor, 232, 4);
FIELD(fsi_map, older_unnamed, 236, 4);
FIELD(fsi_map, name, 256, 256);

SIZE(fsi_node, 16);
FIELD(fsi_node, word, 0, 8);
FIELD(fsi_node, key_len, 8, 2);
FIELD(fsi_node, inline_words, 10, 1);
FIELD(fsi_node, flags, 11, 1);
FIELD(fsi_node, ticket, 12, 4);

SIZE(fsi_blob, 24);
FIELD(fsi_blob, deadline, 0, 8);
FIELD(fsi_blob, extension, 8, 8);
FIELD(fsi_blob, len, 16, 4);
FIELD(fsi_blob, owner, 20, 4);

SIZE(fsi_pair, 16);
FIELD(fsi_pair, next, 0, 8);
FIELD(fsi_pair, next_key, 8, 8);

SIZE(fsi_nhs_node, 32);
FIELD(fsi_nhs_node, right, 0, 16);
FIELD(fsi_nhs_node, down, 16, 4);
FIELD(fsi_nhs_node, node, 20, 4);

SIZE(fsi_leaf, 256);
FIELD(fsi_leaf, is_unsound, 0, 8);
FIELD(fsi_leaf, count, 8, 1);
FIELD(fsi_leaf, node_lines, 9, 1);
FIELD(fsi_leaf, skip, 10, 2);
FIELD(fsi_leaf, nodes, 16, 80);
FIELD(fsi_leaf, heads, 96, 160);

SIZE(fsi_branch, 384);
FIELD(fsi_branch, heads, 0, 256);
FIELD(fsi_branch, count, 0, 2);
FIELD(fsi_branch, skip, 2, 2);
FIELD(fsi_branch, has_text, 4, 4);
FIELD(fsi_branch, children, 256, 128);

SIZE(fsi_hash_index, 8);
FIELD(fsi_hash_index, directory, 0, 4);
FIELD(fsi_hash_index, bucket_mask, 4, 2);
FIELD(fsi_hash_index, shift, 6, 1);
FIELD(fsi_hash_index, flags, 7, 1);

SIZE(fsi_bucket, 64);
FIELD(fsi_bucket, pending_mark, 0, 8);
FIELD(fsi_bucket, tags, 8, 11);
FIELD(fsi_bucket, passed, 19, 1);
FIELD(fsi_bucket, nodes, 20, 44);
