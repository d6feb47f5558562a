/*
 * The size of every struct in the segment, the offset of each field, and the numbers stored in
 * them.
 *
 * A segment outlives the programs that made it. If an assertion here fails, the layout has changed:
 * follow "Changing the layout" in docs/development.md, and then pin the new one.
 */
#include "shm/control.h"
#include "shm/data/value.h"
#include "shm/index/fraser/fraser.h"
#include "shm/index/nhs/nhs.h"
#include "shm/index/wide/wide.h"
#include "shm/memory/attachment.h"
#include "shm/memory/heap.h"
#include "shm/memory/hint.h"

#define PIN(expression, value) \
    _Static_assert((expression) == (value), "the layout has changed: " #expression)
#define SIZE(type, bytes) PIN(sizeof(struct type), bytes)
#define FIELD(type, field, offset, bytes)      \
    PIN(offsetof(struct type, field), offset); \
    PIN(sizeof(((struct type *)NULL)->field), bytes)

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
FIELD(fsi_header, generation, 136, 4);
FIELD(fsi_slot, section, 0, 8);
FIELD(fsi_slot, owner, 12, 4);
PIN(FSI_LIFE_DEAD, 2);
PIN(FSI_SECTION_WRITES, 1);

/* The rest belongs to this layout. */
PIN(FSI_LAYOUT_VERSION, 2);

PIN(FSI_UNIT, 16);
PIN(FSI_PAGE_BYTES, 65536);
PIN(FSI_BITMAP_WORDS, 32);
PIN(FSI_CLASS_COUNT, 208);
PIN(FSI_DAEMON_SLOTS, 3);
PIN(FSI_PAGE_HEADER, 5);
PIN(FSI_HINT_BITS, 15);
PIN(FSI_CODE_INLINE, 0x400);
PIN(FSI_CODE_TIMED, 0x800);
PIN(FSI_CODE_BLOB, 0x1000);
PIN(FSI_TOWER_MAX, 30);
PIN(FSI_TOWER_BUILT, 32);
PIN(FSI_TOWER_DELETED, 64);

SIZE(fsi_header, 512);
FIELD(fsi_header, maps, 140, 4);
FIELD(fsi_header, bell, 256, 4);
FIELD(fsi_header, hints_lost, 260, 4);
FIELD(fsi_header, pulse, 384, 4);
FIELD(fsi_header, memory_asked, 388, 4);
FIELD(fsi_header, memory_answered, 392, 4);
FIELD(fsi_header, commit_failed, 396, 4);
FIELD(fsi_header, reap_asked, 400, 4);
FIELD(fsi_header, spans_made, 404, 4);
FIELD(fsi_header, slots_used, 408, 4);
FIELD(fsi_header, map_serials, 416, 8);

SIZE(fsi_slot, 128);
FIELD(fsi_slot, posted, 8, 4);
FIELD(fsi_slot, taken, 64, 4);
FIELD(fsi_slot, ring_awaited, 68, 4);

SIZE(fsi_hint, 16);
FIELD(fsi_hint, map_and_kind, 0, 4);
FIELD(fsi_hint, node, 4, 4);
FIELD(fsi_hint, added, 8, 4);
FIELD(fsi_hint, removed, 12, 4);

SIZE(fsi_workspace, 69632);
FIELD(fsi_workspace, spans, 0, 832);
FIELD(fsi_workspace, ring, 896, 65536);

SIZE(fsi_map, 512);
FIELD(fsi_map, root, 0, 8);
FIELD(fsi_map, dropped, 8, 4);
FIELD(fsi_map, tower_levels, 12, 4);
FIELD(fsi_map, sentinel, 16, 4);
FIELD(fsi_map, older, 20, 4);
FIELD(fsi_map, serial, 24, 8);
FIELD(fsi_map, engine, 32, 4);
FIELD(fsi_map, form, 36, 4);
FIELD(fsi_map, entries, 128, 8);
FIELD(fsi_map, data_bytes, 136, 8);
FIELD(fsi_map, index_bytes, 144, 8);
FIELD(fsi_map, changes, 152, 8);
FIELD(fsi_map, churn, 160, 8);
FIELD(fsi_map, name, 256, 256);

SIZE(fsi_node, 16);
FIELD(fsi_node, word, 0, 8);
FIELD(fsi_node, key_len, 8, 2);
FIELD(fsi_node, pocket_words, 10, 1);
FIELD(fsi_node, tower, 11, 1);
FIELD(fsi_node, timer, 12, 4);

SIZE(fsi_blob, 24);
FIELD(fsi_blob, deadline, 0, 8);
FIELD(fsi_blob, extension, 8, 8);
FIELD(fsi_blob, len, 16, 8);

SIZE(fsi_pair, 16);
FIELD(fsi_pair, next, 0, 8);
FIELD(fsi_pair, next_key, 8, 8);

SIZE(fsi_nhs_node, 32);
FIELD(fsi_nhs_node, right, 0, 16);
FIELD(fsi_nhs_node, down, 16, 4);
FIELD(fsi_nhs_node, node, 20, 4);

SIZE(fsi_leaf, 256);
FIELD(fsi_leaf, version, 0, 8);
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
