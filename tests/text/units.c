/* The grammar of times and sizes. */
#include "shm/text/units.h"
#include "shm/base/clock.h"
#include "tests/harness.h"

#define ROWS(table) ((int)(sizeof(table) / sizeof *(table)))
#define WHOLE_MS(ms)                      \
    {                                     \
        (ms) * FSI_MS, (ms), false, false \
    }

static const struct {
    const char *text;
    struct fsi_duration wanted;
} times[] = {
    {"0", WHOLE_MS(0)},
    {"90", WHOLE_MS(90000)},
    {"010", WHOLE_MS(10000)},
    {"200ms", WHOLE_MS(200)},
    {"2s", WHOLE_MS(2000)},
    {"2sec", WHOLE_MS(2000)},
    {"5m", WHOLE_MS(300000)},
    {"5min", WHOLE_MS(300000)},
    {"1.5h", WHOLE_MS(5400000)},
    {"365d", WHOLE_MS(31536000000)},
    {"2w", WHOLE_MS(1209600000)},
    {"5MS", WHOLE_MS(5)},
    {"5M", {300 * FSI_SECOND, 300000, false, true}},
    {"1 M 1s", {61 * FSI_SECOND, 61000, false, true}},
    {"1H30M", WHOLE_MS(5400000)},
    {".5", WHOLE_MS(500)},
    {"5.", WHOLE_MS(5000)},
    {"5.ms", WHOLE_MS(5)},
    {"5 ", WHOLE_MS(5000)},
    {"5  Min", WHOLE_MS(300000)},
    {" \t\n+2", WHOLE_MS(2000)},
    {"1h30m", WHOLE_MS(5400000)},
    {"1 s 1 d 1s ", WHOLE_MS(86402000)},
    {"1e3", WHOLE_MS(1000000)},
    {"25E-3s", WHOLE_MS(25)},
    {"1.e+2ms", WHOLE_MS(100)},
    {"0e99999999999999999999", WHOLE_MS(0)},
    {"0x1d", WHOLE_MS(29000)},
    {"0X.8P1m", WHOLE_MS(60000)},
    {"2^10ms", WHOLE_MS(1024)},
    /* Doubles make the first a little more, and the second a little less. */
    {"1.1h", WHOLE_MS(3960000)},
    {"1.001", WHOLE_MS(1001)},
    {"1.000000000000000000000000000000000000000000", WHOLE_MS(1000)},
    {"1000000000000000000000000000000000000000000e-42", WHOLE_MS(1000)},
    {"1.000000000000000000000000000000000000000001", {FSI_SECOND, 1001, false, false}},
    {"0.1ms", {100000, 1, false, false}},
    {"0.000000001ms", {0, 1, false, false}},
    {"1e-99999999999999999999", {0, 1, false, false}},
    {"0.5ms0.5ms", {FSI_MS, 2, false, false}},
    {"30000000000w", {UINT64_MAX, UINT64_C(18144000000000000000), false, false}},
    {"18446744073709551614ms", {UINT64_MAX, UINT64_MAX - 1, false, false}},
    {"18446744073709551615ms", {UINT64_MAX, UINT64_MAX, false, false}},
    {"18446744073709551615ms1ms0s", {UINT64_MAX, UINT64_MAX, true, false}},
    {"99999999999999999999999999999999999999999w", {UINT64_MAX, UINT64_MAX, true, false}},
    {"1e99999999999999999999", {UINT64_MAX, UINT64_MAX, true, false}},
};

static const struct {
    const char *text;
    uint64_t wanted;
} sizes[] = {
    {"0", 0},
    {"512", 512},
    {"512b", 512},
    {"4k", 4096},
    {"4KB", 4096},
    {"4 kib", 4096},
    {"3M", 3 << 20},
    {"3mb", 3 << 20},
    {"3MiB", 3 << 20},
    {"1.5G", 3 << 29},
    {"1.GB", 1 << 30},
    {" +.5 GiB ", 1 << 29},
    {"0.0625T", UINT64_C(1) << 36},
    {"1TB", UINT64_C(1) << 40},
    {"1TiB", UINT64_C(1) << 40},
    {"0.3K", 307},
    {"1e9", 1000000000},
    {"0x400000", 4 << 20},
    {"2^0", 1},
    {"02^20", 1 << 20},
    {"2^10K", 1 << 20},
    {"2^63", UINT64_C(1) << 63},
    {"18446744073709551614", UINT64_MAX - 1},
    {"2^64", UINT64_MAX},
    {"2^99999999999999999999", UINT64_MAX},
    {"99999999999999999999999G", UINT64_MAX},
};

static const char *const neither[] = {
    "",     " ",   "+",    ".",     "-1",  "-0",  "++1",  "+ 1",   "m",     ".m",  "1x",
    "1..m", "1,5", "1 2",  "1.2.3", "1e",  "1e+", "e3",   "0x",    "0x1p",  "inf", "nan",
    "2^",   "3^2", "2.^3", "2^1.5", "1mm", "1m!", "1m30", "1m-1m", "1m+1m", "1 1m"};

START_TEST(a_time_has_its_value)
{
    const struct fsi_duration wanted = times[_i].wanted;
    struct fsi_duration got;

    ck_assert_msg(fsi_duration_parse(times[_i].text, &got), "'%s' is refused", times[_i].text);
    ck_assert_uint_eq(got.ns, wanted.ns);
    ck_assert_uint_eq(got.ms_up, wanted.ms_up);
    ck_assert_int_eq(got.too_long, wanted.too_long);
    ck_assert_int_eq(got.may_mean_months, wanted.may_mean_months);
}
END_TEST

START_TEST(a_size_has_its_value)
{
    uint64_t got;

    ck_assert_msg(fsi_size_parse(sizes[_i].text, &got), "'%s' is refused", sizes[_i].text);
    ck_assert_uint_eq(got, sizes[_i].wanted);
}
END_TEST

START_TEST(bad_text_is_refused)
{
    struct fsi_duration duration;
    uint64_t bytes;

    ck_assert_msg(!fsi_duration_parse(neither[_i], &duration), "'%s' is a time", neither[_i]);
    ck_assert_msg(!fsi_size_parse(neither[_i], &bytes), "'%s' is a size", neither[_i]);
}
END_TEST

START_TEST(times_and_sizes_do_not_mix)
{
    struct fsi_duration duration;
    uint64_t bytes;

    ck_assert(!fsi_duration_parse("1G", &duration));
    ck_assert(!fsi_size_parse("1h", &bytes));
    ck_assert(!fsi_size_parse("1G512M", &bytes));
}
END_TEST

int main(void)
{
    Suite *const suite = suite_create("units");
    TCase *const cases = test_add_case(suite, "grammar");

    tcase_add_loop_test(cases, a_time_has_its_value, 0, ROWS(times));
    tcase_add_loop_test(cases, a_size_has_its_value, 0, ROWS(sizes));
    tcase_add_loop_test(cases, bad_text_is_refused, 0, ROWS(neither));
    tcase_add_test(cases, times_and_sizes_do_not_mix);
    return test_run_suite(suite);
}
