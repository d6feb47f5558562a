/* The allocator's size classes, and their spans in stores of each page size. */
#include "shm/memory/heap.h"
#include "daemon/memory/format.h"
#include "shm/data/value.h"
#include "tests/harness.h"

#define LARGEST (FSI_VALUE_MAX + sizeof(struct fsi_blob))

static const uint64_t store_sizes[] = {64U << 20, 128U << 20, 256U << 20, 512U << 20};

START_TEST(each_size_gets_the_least_class_that_holds_it)
{
    struct fsi_shape shapes[FSI_CLASS_COUNT];

    fsd_shapes_for(FSI_MIN_BYTES, shapes);
    for (size_t bytes = 1; bytes <= LARGEST; bytes++) {
        const uint32_t size_class = fsi_class_for(bytes);

        if (size_class >= FSI_CLASS_MAP || shapes[size_class].block_bytes < bytes ||
            (size_class > 0 && shapes[size_class - 1].block_bytes >= bytes))
            ck_abort_msg("%zu bytes get class %u", bytes, size_class);
    }
    ck_assert_uint_eq(fsi_class_for(LARGEST), FSI_CLASS_MAP - 1);
    ck_assert_uint_eq(shapes[FSI_CLASS_MAP - 1].block_bytes, FSI_MAX_BLOCK);
}
END_TEST

/* The promise that three quarters of a store can be used rests on this sum. */
START_TEST(the_worst_mix_of_sizes_leaves_three_quarters)
{
    const uint64_t max_bytes = store_sizes[_i];
    const uint32_t shift = fsi_page_shift(max_bytes);
    struct fsi_shape shapes[FSI_CLASS_COUNT];
    uint64_t overhead = FSI_HEADER_BYTES + fsi_reserved_bytes(max_bytes) + FSI_MAX_BLOCK;
    double worst_share = 1;

    ck_assert_uint_eq(shift, 13 + (unsigned)_i);
    fsd_shapes_for(max_bytes, shapes);
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        const struct fsi_shape shape = shapes[size_class];
        const uint64_t span_bytes = (uint64_t)shape.pages << shift;

        ck_assert_uint_eq(shape.block_bytes % FSI_UNIT, 0);
        ck_assert_uint_eq(shape.blocks, span_bytes / shape.block_bytes);
        ck_assert_uint_le(span_bytes, FSI_MAX_BLOCK);
        overhead += span_bytes - shape.block_bytes; /* a span with one block */
        if (size_class >= 15 && size_class != FSI_CLASS_MAP) {
            const double share = (double)shape.blocks * (shapes[size_class - 1].block_bytes + 1) /
                                 (double)span_bytes;
            worst_share = share < worst_share ? share : worst_share;
        }
    }
    ck_assert_double_ge((double)(max_bytes - overhead) * worst_share, 0.78 * (double)max_bytes);
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("heap");
    TCase *const cases = tcase_create("size classes");

    tcase_add_test(cases, each_size_gets_the_least_class_that_holds_it);
    tcase_add_loop_test(cases, the_worst_mix_of_sizes_leaves_three_quarters, 0, 4);
    suite_add_tcase(suite, cases);
    return test_run_suite(suite);
}
