/* The arithmetic is on integers: with doubles, 1.1h rounded up would be 1 ms too long. */
#include "shm/text/units.h"

#include "shm/base/clock.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define BLANKS " \t\n\v\f\r"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
/* Below this, one more digit fits, and the result times the largest unit still fits 128 bits. */
#define DIGITS_LIMIT ((__uint128_t)1 << 74)
/* More than any caller can hold, and small enough to multiply once more. */
#define AMOUNT_LIMIT ((__uint128_t)1 << 100)
/* Larger than any text is long, so no run of zeros can make up for a larger exponent. */
#define EXPONENT_LIMIT (INT64_C(1) << 40)

struct unit {
    const char *name;
    uint64_t factor;
};

static const struct unit time_units[] = {{"", FSI_SECOND},           {"ms", FSI_MS},
                                         {"s", FSI_SECOND},          {"sec", FSI_SECOND},
                                         {"m", 60 * FSI_SECOND},     {"min", 60 * FSI_SECOND},
                                         {"h", 3600 * FSI_SECOND},   {"d", 86400 * FSI_SECOND},
                                         {"w", 604800 * FSI_SECOND}, {NULL, 0}};

static const struct unit size_units[] = {{"", 1},
                                         {"B", 1},
                                         {"K", 1ULL << 10},
                                         {"KB", 1ULL << 10},
                                         {"KiB", 1ULL << 10},
                                         {"M", 1ULL << 20},
                                         {"MB", 1ULL << 20},
                                         {"MiB", 1ULL << 20},
                                         {"G", 1ULL << 30},
                                         {"GB", 1ULL << 30},
                                         {"GiB", 1ULL << 30},
                                         {"T", 1ULL << 40},
                                         {"TB", 1ULL << 40},
                                         {"TiB", 1ULL << 40},
                                         {NULL, 0}};

/* digits * base^exponent. */
struct number {
    __uint128_t digits;
    unsigned base;
    int64_t exponent;
    bool inexact; /* it is a little more, by digits that did not fit */
};

/* A number times its unit, in nanoseconds or bytes. */
struct amount {
    __uint128_t whole; /* at most AMOUNT_LIMIT */
    bool has_fraction;
    const char *unit; /* where it stands in the text */
    size_t unit_len;
};

/* Each take_ function reads from the front of *text, and moves past what it has read. */
static bool take_one_of(const char **text, const char *characters)
{
    const bool found = **text && strchr(characters, **text);

    *text += found;
    return found;
}

static bool take_digit(const char **text, unsigned radix, unsigned *digit)
{
    const int character = tolower((unsigned char)**text);

    if (!(radix == 16 ? isxdigit(character) : isdigit(character)))
        return false;
    *digit = (unsigned)(isdigit(character) ? character - '0' : character - 'a' + 10);
    ++*text;
    return true;
}

static bool take_exponent(const char **text, int64_t *exponent)
{
    const bool negative = **text == '-';
    int64_t size = 0;
    bool any = false;

    (void)take_one_of(text, "+-");
    for (unsigned digit; take_digit(text, 10, &digit); any = true)
        size = size < EXPONENT_LIMIT ? size * 10 + digit : size;
    *exponent += negative ? -size : size;
    return any;
}

/* Appends a run of digits, from before or after the point. False if there are none. */
static bool take_digits(const char **text, bool after_point, struct number *number)
{
    const unsigned radix = number->base == 2 ? 16 : 10;
    const int exponent_of_digit = number->base == 2 ? 4 : 1;
    bool any = false;

    for (unsigned digit; take_digit(text, radix, &digit); any = true) {
        if (number->digits < DIGITS_LIMIT) {
            number->digits = number->digits * radix + digit;
        } else {
            number->exponent += exponent_of_digit;
            number->inexact |= digit != 0;
        }
        if (after_point)
            number->exponent -= exponent_of_digit;
    }
    return any;
}

/* A finite number without a sign, as strtod() reads them, or a power such as 2^20. */
static bool take_number(const char **text, struct number *number)
{
    const bool hexadecimal = strncasecmp(*text, "0x", 2) == 0;

    *number = (struct number){.base = hexadecimal ? 2 : 10};
    *text += hexadecimal ? 2 : 0;

    bool any = take_digits(text, false, number);

    if (number->digits == 2 && take_one_of(text, "^")) {
        *number = (struct number){.digits = 1, .base = 2};
        return take_exponent(text, &number->exponent);
    }
    if (take_one_of(text, "."))
        any |= take_digits(text, true, number);
    if (any && take_one_of(text, hexadecimal ? "pP" : "eE"))
        return take_exponent(text, &number->exponent);
    return any;
}

static struct amount multiply(struct number number, uint64_t factor)
{
    struct amount amount = {.whole = number.digits * factor, .has_fraction = number.inexact};

    for (; number.exponent < 0 && amount.whole > 0; number.exponent++) {
        amount.has_fraction |= amount.whole % number.base != 0;
        amount.whole /= number.base;
    }
    for (; number.exponent > 0 && amount.whole > 0 && amount.whole < AMOUNT_LIMIT;
         number.exponent--)
        amount.whole *= number.base;
    if (amount.whole > AMOUNT_LIMIT)
        amount.whole = AMOUNT_LIMIT;
    return amount;
}

/* A number, one of the units, and the blanks after each. */
static bool take_amount(const char **text, const struct unit *units, struct amount *amount)
{
    struct number number;

    if (!take_number(text, &number))
        return false;
    *text += strspn(*text, BLANKS);

    const size_t len = strspn(*text, LETTERS);

    for (const struct unit *unit = units; unit->name; unit++) {
        if (strlen(unit->name) == len && strncasecmp(*text, unit->name, len) == 0) {
            *amount = multiply(number, unit->factor);
            amount->unit = *text;
            amount->unit_len = len;
            *text += len + strspn(*text + len, BLANKS);
            return true;
        }
    }
    return false;
}

static const char *first_number(const char *text)
{
    text += strspn(text, BLANKS);
    return text + (*text == '+');
}

static uint64_t saturated(__uint128_t value)
{
    return value > UINT64_MAX ? UINT64_MAX : (uint64_t)value;
}

bool fsi_duration_parse(const char *text, struct fsi_duration *duration)
{
    *duration = (struct fsi_duration){0};
    text = first_number(text);
    for (bool first = true; first || *text; first = false) {
        struct amount part;

        /* 1h30 could mean minutes or seconds, so a number without a unit must stand alone. */
        if (!take_amount(&text, time_units, &part) || (part.unit_len == 0 && (!first || *text)))
            return false;

        const __uint128_t ms =
            duration->ms_up + (part.whole + part.has_fraction + FSI_MS - 1) / FSI_MS;

        duration->ns = saturated(duration->ns + part.whole);
        duration->ms_up = saturated(ms);
        duration->too_long |= ms > UINT64_MAX;
        duration->may_mean_months |= first && part.unit_len == 1 && part.unit[0] == 'M';
    }
    return true;
}

bool fsi_size_parse(const char *text, uint64_t *bytes)
{
    struct amount amount;

    text = first_number(text);
    if (!take_amount(&text, size_units, &amount) || *text)
        return false;
    *bytes = saturated(amount.whole);
    return true;
}
