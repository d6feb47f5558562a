/*
 * The time to format a key is part of every measured rate, so each copy has a fixed size and no
 * branch depends on a key.
 */
#include "bench/keys/spell.h"

#include "bench/common/process.h"
#include "bench/common/random.h"

#include <fsclient.h>

#define DIGITS 10U

/* A part of a URL. It is copied whole, and the next part overwrites the padding. */
struct piece {
    char text[BENCH_KEY_PADDING - 1];
    uint8_t length;
};

/* clang-format off */
#define PIECE(text) {text, sizeof(text) - 1}
#define HOSTS(name) \
    PIECE("https://" name ".books.example"), PIECE("https://" name ".citylibrary.test"), \
    PIECE("https://" name ".example.com"), PIECE("https://" name ".example.org"), \
    PIECE("https://" name ".north.example"), PIECE("https://" name ".travel.example")
/* clang-format on */

/* Hosts and sections stand in order, and none is the start of another. */
static const struct piece hosts[] = {HOSTS("api"),  HOSTS("blog"), HOSTS("docs"),
                                     HOSTS("news"), HOSTS("shop"), HOSTS("www")};
static const struct piece sections[] = {
    PIECE("/archive/articles/"), PIECE("/assets/images/large/"), PIECE("/catalog/categories/"),
    PIECE("/catalog/products/"), PIECE("/community/threads/"),   PIECE("/en-us/support/"),
    PIECE("/users/profiles/"),   PIECE("/v2/accounts/orders/")};
static const struct piece endings[] = {
    PIECE("/edit"),    PIECE("/reviews"),         PIECE("/index.html"), PIECE("?ref=newsletter"),
    PIECE("/details"), PIECE("/comments?page=2"), PIECE("/history"),    PIECE("/overview.html")};

/* The eight decimal digits of a number below 10^8, as they lie in memory, halved in parallel. */
static uint64_t eight_digits(uint64_t number)
{
    const uint64_t fours = number / 10000 | number % 10000 << 32;
    const uint64_t hundreds = fours * 10486 >> 20 & UINT64_C(0x0000007f0000007f);
    const uint64_t twos = hundreds | (fours - hundreds * 100) << 16;
    const uint64_t tens = twos * 103 >> 10 & UINT64_C(0x000f000f000f000f);

    return tens | (twos - tens * 10) << 8 | UINT64_C(0x3030303030303030);
}

static void spell_number(char *text, uint64_t number)
{
    const uint32_t high = (uint32_t)(number / 100000000);
    const uint64_t low = eight_digits(number % 100000000);

    text[0] = (char)('0' + high / 10);
    text[1] = (char)('0' + high % 10);
    memcpy(text + 2, &low, sizeof low);
}

void bench_spell_integers(struct bench_batch *batch, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        fs_key_from_u64(&batch->text[i], batch->indexes[i]);
        batch->keys[i] = (struct bench_key){&batch->text[i], sizeof(uint64_t)};
    }
}

void bench_spell_users(struct bench_batch *batch, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char *const text = (char *)batch->text + i * sizeof BENCH_USER_KEY;

        memcpy(text, BENCH_USER_KEY, sizeof BENCH_USER_KEY);
        spell_number(text + strlen("user:"), batch->indexes[i]);
        batch->keys[i] = (struct bench_key){text, sizeof BENCH_USER_KEY - 1};
    }
}

static char *add_piece(char *text, const struct piece *piece)
{
    memcpy(text, piece, sizeof *piece);
    return text + piece->length;
}

void bench_spell_urls(struct bench_batch *batch, size_t count, uint64_t range)
{
    const uint64_t step = (COUNT_OF(hosts) * COUNT_OF(sections) << 32) / range;
    char *text = (char *)batch->text;

    for (size_t i = 0; i < count; i++) {
        const uint64_t index = batch->indexes[i];
        const uint64_t folder = (index < range ? index : range - 1) * step >> 32;
        char *const start = text;

        text = add_piece(text, &hosts[folder / COUNT_OF(sections)]);
        text = add_piece(text, &sections[folder % COUNT_OF(sections)]);
        spell_number(text, index);
        text = add_piece(text + DIGITS, &endings[bench_mix(index) % COUNT_OF(endings)]);
        batch->keys[i] = (struct bench_key){start, (size_t)(text - start)};
    }
}
