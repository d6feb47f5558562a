#include "daemon/index/wide/plan.h"

/* A branch this small joins a neighbour, if the two leave room for some more children. */
#define SPARSE_CHILDREN 11U
#define MERGED_CHILDREN 28U
/* A branch that overflows shares its children with a neighbour, if that leaves room in both. */
#define EVENED_CHILDREN (2 * FSI_BRANCH_CHILDREN - 2)

/* A splice replaces the children [first, first + dropped) of a branch with new ones. */
struct splice {
    uint32_t first;
    uint32_t dropped;
    uint32_t count; /* 0 to 2 */
    fsi_ref children[2];
    struct fsd_separator between;
};

static const struct fsd_separator no_separator;

void fsd_plan_init(struct fsd_plan *plan, struct fsd_index_allocator *allocator,
                   const struct fsi_handle *handle, const struct fsi_wide_path *path)
{
    plan->allocator = allocator;
    plan->handle = handle;
    plan->path = path;
    plan->target = NULL;
    plan->made_count = plan->replaced_count = 0;
}

static bool make_branch(struct fsd_plan *plan, const struct fsd_branch_list *list, uint32_t first,
                        uint32_t count, fsi_ref *out)
{
    *out = fsd_index_alloc(plan->allocator, plan->handle, fsd_branch_bytes(list, first, count));
    if (fsi_is_null(*out)) {
        while (plan->made_count)
            fsd_index_retire(plan->allocator, plan->handle, plan->made[--plan->made_count]);
        return false;
    }
    plan->made[plan->made_count++] = *out;
    fsd_branch_write(fsi_branch_at(plan->handle, *out), list, first, count);
    return true;
}

static void move_children(struct fsd_branch_list *list, uint32_t from, uint32_t to)
{
    const size_t count = list->count - from;

    memmove(list->children + to, list->children + from, count * sizeof *list->children);
    memmove(list->separators + to, list->separators + from, count * sizeof *list->separators);
    list->count = list->count + to - from;
}

/* Appends a branch to the list, with a splice made, and notes it as replaced. */
static void read_spliced(struct fsd_plan *plan, fsi_ref ref, const struct fsd_separator *low,
                         const struct splice *splice, struct fsd_branch_list *list)
{
    const uint32_t start = list->count;
    const uint32_t first = start + splice->first;

    plan->replaced[plan->replaced_count++] = ref;
    fsd_branch_read(fsi_branch_at(plan->handle, ref), low, list);
    const struct fsd_separator kept = list->separators[first];
    move_children(list, first + splice->dropped, first + splice->count);
    for (uint32_t i = 0; i < splice->count; i++) {
        list->children[first + i] = splice->children[i];
        list->separators[first + i] = i ? splice->between : kept;
    }
    list->separators[start] = *low;
}

/*
 * The position in the parent of a neighbour with at most `most` children, or else the branch's own
 * position.
 */
static uint32_t choose_partner(const struct fsd_plan *plan, uint32_t depth, uint32_t most)
{
    const struct fsi_branch *const parent =
        fsi_branch_at(plan->handle, plan->path->branches[depth - 1]);
    const uint32_t own = plan->path->taken[depth - 1];
    const uint32_t neighbours[] = {own - 1, own + 1};

    for (size_t i = 0; i < 2; i++) {
        if (neighbours[i] < parent->count &&
            fsi_branch_at(plan->handle, fsi_branch_child(parent, neighbours[i]))->count <= most)
            return neighbours[i];
    }
    return own;
}

/*
 * Lists the path's branch at `depth` after a splice, with a neighbour's children if it joins one.
 */
static struct splice gather(struct fsd_plan *plan, uint32_t depth, const struct splice *splice,
                            struct fsd_branch_list *list)
{
    static const struct splice no_splice;
    const struct fsi_wide_path *const path = plan->path;
    const uint32_t count =
        fsi_branch_at(plan->handle, path->branches[depth])->count + splice->count - splice->dropped;
    const uint32_t own = depth ? path->taken[depth - 1] : 0;
    uint32_t partner = own;

    if (depth && count > FSI_BRANCH_CHILDREN)
        partner = choose_partner(plan, depth, EVENED_CHILDREN - count);
    else if (depth && count > 0 && count <= SPARSE_CHILDREN && splice->count < splice->dropped)
        partner = choose_partner(plan, depth, MERGED_CHILDREN - count);
    const struct splice above = {.first = (uint32_t)fsi_min(own, partner),
                                 .dropped = 1U + (own != partner)};

    list->count = 0;
    if (partner == own) {
        read_spliced(plan, path->branches[depth], &no_separator, splice, list);
        return above;
    }
    const struct fsi_branch *const parent = fsi_branch_at(plan->handle, path->branches[depth - 1]);
    const struct fsd_separator between = fsd_branch_separator(parent, above.first + 1);
    for (uint32_t position = above.first; position <= above.first + 1; position++)
        read_spliced(plan, fsi_branch_child(parent, position),
                     position == above.first ? &no_separator : &between,
                     position == own ? splice : &no_splice, list);
    return above;
}

/*
 * For a splice that replaces the root: adds a level above two children, or drops levels that have
 * one.
 */
static bool plan_root(struct fsd_plan *plan, const struct splice *splice, uint32_t levels)
{
    plan->top = splice->count ? splice->children[0] : FSI_NULL;
    plan->levels = splice->count ? levels : 0;
    if (splice->count == 2) {
        struct fsd_branch_list list;

        list.children[0] = splice->children[0];
        list.children[1] = splice->children[1];
        list.separators[0] = no_separator;
        list.separators[1] = splice->between;
        plan->levels++;
        return make_branch(plan, &list, 0, 2, &plan->top);
    }
    while (plan->levels > 0 && fsi_branch_at(plan->handle, plan->top)->count == 1) {
        plan->replaced[plan->replaced_count++] = plan->top;
        plan->top = fsi_branch_child(fsi_branch_at(plan->handle, plan->top), 0);
        plan->levels--;
    }
    return true;
}

/*
 * Makes a splice in a copy of the leaf's parent. Putting that copy in place is a splice in the
 * branch above, and so on upwards, until a splice only exchanges one child for another. One store
 * can do that.
 */
static bool plan_splice(struct fsd_plan *plan, struct splice splice, bool appends)
{
    const struct fsi_wide_path *const path = plan->path;
    struct fsd_branch_list list;

    for (uint32_t depth = path->depth; depth-- > 0;) {
        if (splice.count == 1 && splice.dropped == 1) {
            plan->target =
                &fsi_branch_at(plan->handle, path->branches[depth])->children[splice.first];
            plan->top = splice.children[0];
            return true;
        }
        splice = gather(plan, depth, &splice, &list);

        uint32_t left = list.count;
        if (left > FSI_BRANCH_CHILDREN)
            left = appends && splice.dropped == 1 ? left - 2 : left / 2;
        if (left > 0 && !make_branch(plan, &list, 0, left, &splice.children[splice.count++]))
            return false;
        if (left < list.count) {
            splice.between = list.separators[left];
            if (!make_branch(plan, &list, left, list.count - left,
                             &splice.children[splice.count++]))
                return false;
        }
    }
    return plan_root(plan, &splice, path->depth);
}

bool fsd_plan_add_leaf(struct fsd_plan *plan, const struct fsd_separator *separator, fsi_ref leaf,
                       bool appends)
{
    const struct fsi_wide_path *const path = plan->path;
    const struct splice splice = {.first = path->depth ? path->taken[path->depth - 1] : 0,
                                  .dropped = 1,
                                  .count = 2,
                                  .children = {path->leaf, leaf},
                                  .between = *separator};

    return path->depth < FSI_WIDE_DEPTH && plan_splice(plan, splice, appends);
}

bool fsd_plan_drop_leaf(struct fsd_plan *plan, uint32_t position)
{
    return plan_splice(plan, (struct splice){.first = position, .dropped = 1}, false);
}

void fsd_plan_publish(const struct fsd_plan *plan)
{
    if (plan->target)
        atomic_store(plan->target, plan->top);
    else
        atomic_store(&plan->handle->map->root, fsi_root_of(plan->top, plan->levels));
    for (uint32_t i = 0; i < plan->replaced_count; i++)
        fsd_index_retire(plan->allocator, plan->handle, plan->replaced[i]);
}
