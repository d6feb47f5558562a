#include "libclient/fsctl/commands/pair.h"

#include <errno.h>
#include <unistd.h>

char pair_buffer[FS_VALUE_MAX + 1];

struct bytes pair_read_key(const struct args *args, size_t operand, size_t value_len)
{
    const struct bytes key = args_read_bytes(args, "KEY", args->operands[operand]);
    const char *const fault = store_size_fault(key.len, value_len);

    if (fault)
        report_fatal("%s", fault);
    return key;
}

enum outcome pair_conclude(struct bytes key, int status)
{
    switch (status) {
    case 0:
        return OUTCOME_OK;
    case -ENOENT:
        report("no such key: %s", text_quote(key).text);
        return OUTCOME_NEGATIVE;
    case -EEXIST:
        report("key %s already exists", text_quote(key).text);
        return OUTCOME_NEGATIVE;
    case -ECANCELED:
        report("key %s has another value", text_quote(key).text);
        return OUTCOME_NEGATIVE;
    case -ETIMEDOUT:
        report("key %s did not change in time", text_quote(key).text);
        return OUTCOME_NEGATIVE;
    case -EDOM:
        return report_error("the value of %s is not a number", text_quote(key).text);
    case -EOVERFLOW:
        return report_error("the counter %s would be out of range for 64 bits",
                            text_quote(key).text);
    default:
        return report_error("key %s: %s", text_quote(key).text, store_strerror(status));
    }
}

void pair_print_value(struct bytes value, enum notation notation)
{
    const bool as_it_is = notation == NOTATION_PLAIN &&
                          (!isatty(STDOUT_FILENO) ||
                           (text_is_safe(stdout, value, "\n\t") && !bytes_start_with(value, "$'")));

    if (as_it_is)
        (void)fwrite(value.data, 1, value.len, stdout);
    else
        text_write(stdout, value, notation);
    putchar('\n');
}

void pair_print_row(struct bytes key, struct bytes value, enum notation notation)
{
    text_write(stdout, key, notation);
    (void)putchar_unlocked('\t');
    text_write(stdout, value, notation);
    (void)putchar_unlocked('\n');
}
