#include "libclient/fsctl/transfer/column.h"

#include <ctype.h>
#include <strings.h>
#include <unicase.h>
#include <uninorm.h>

struct column column_from_option(const struct args *args, enum option option)
{
    const char *const given = args->options[option];
    const char *const usual = option == OPTION_KEY ? COLUMN_KEY : COLUMN_VALUE;
    struct column column = {option_syntax[option].name, given != NULL,
                            bytes_of(given ? given : usual), 0};
    uint64_t number;

    if (column.name.len == 0 || (count_parse(column.name, &number) && number == 0))
        report_fatal("%s needs a column's name, or its number counted from 1", column.option);
    if (count_parse(column.name, &number))
        column.number = number;
    return column;
}

/*
 * A quick test that decides most comparisons. Speed matters, because JSON repeats every member's
 * name on every line.
 */
static bool start_differently(struct bytes a, struct bytes b)
{
    if (a.len == 0 || b.len == 0)
        return false;

    const uint8_t first = (uint8_t)a.data[0];
    const uint8_t second = (uint8_t)b.data[0];

    return isgraph(first) && isgraph(second) && (first | 0x20) != (second | 0x20);
}

enum likeness column_name_likeness(struct bytes wanted, struct bytes found)
{
    int order = 1;

    if (start_differently(wanted, found))
        return LIKENESS_NONE;
    if (bytes_equal(wanted, found))
        return LIKENESS_EXACT;
    wanted = bytes_trim(wanted);
    found = bytes_trim(found);
    if (text_is_ascii(wanted) && text_is_ascii(found))
        order = wanted.len != found.len || strncasecmp(wanted.data, found.data, found.len) != 0;
    else if (u8_casecmp((const uint8_t *)wanted.data, wanted.len, (const uint8_t *)found.data,
                        found.len, NULL, UNINORM_NFKD, &order) != 0)
        return LIKENESS_NONE;
    return order == 0 ? LIKENESS_LOOSE : LIKENESS_NONE;
}
