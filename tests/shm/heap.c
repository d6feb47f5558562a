/* The allocator's size classes. */
#include "shm/memory/heap.h"
#include "shm/data/value.h"
#include "tests/harness.h"

#define LARGEST (FSI_VALUE_MAX + sizeof(struct fsi_blob))

START_TEST(each_size_gets_the_least_class_that_holds_it)
{
    for (size_t bytes = 1; bytes <= LARGEST; bytes++) {
        const uint32_t size_class = fsi_class_for(bytes);

        if (size_class >= FSI_CLASS_COUNT || fsi_class_bytes(size_class) < bytes ||
            (size_class > 0 && fsi_class_bytes(size_class - 1) >= bytes))
            ck_abort_msg("%zu bytes get class %u", bytes, size_class);
    }
    ck_assert_uint_eq(fsi_class_for(LARGEST), FSI_CLASS_COUNT - 1);
}
END_TEST

START_TEST(spans_fit_their_page_words_and_waste_little)
{
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        const uint32_t pages = fsi_class_pages(size_class);
        const uint32_t blocks = fsi_class_blocks(size_class);

        ck_assert_uint_eq(fsi_class_bytes(size_class) % FSI_UNIT, 0);
        ck_assert_uint_le(pages, 32);
        ck_assert_uint_le(blocks, FSI_BITMAP_WORDS * 64);
        if (size_class >= 15) {
            const uint64_t least_held = (uint64_t)blocks * (fsi_class_bytes(size_class - 1) + 1);
            ck_assert_uint_ge(100 * least_held, UINT64_C(88) * pages * FSI_PAGE_BYTES);
        }
    }
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("heap");
    TCase *const cases = tcase_create("size classes");

    tcase_add_test(cases, each_size_gets_the_least_class_that_holds_it);
    tcase_add_test(cases, spans_fit_their_page_words_and_waste_little);
    suite_add_tcase(suite, cases);
    return test_run_suite(suite);
}
