/* Tells headers, titles and data apart, by how a row's cells compare with those of other rows. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_JUDGE_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_JUDGE_H

#include "libclient/fsctl/transfer/table/sample.h"

enum verdict {
    VERDICT_UNCLEAR,
    VERDICT_HEADER,
    VERDICT_DATA,
};

/* By this rule a header has no digit, and data has numbers or codes like those below. */
enum verdict judge_row(const struct sample *sample, size_t index);

/* Whether a row has names above numbers, as "region,q1 sales" has above "west,40". */
bool judge_names_numbers(const struct sample *sample, size_t index);

/* Whether a column has a number in each row of the commonest width that comes after that line. */
bool judge_holds_numbers(const struct sample *sample, uint64_t after_line, size_t column);

/* Whether a row's cells beyond width have pushed a number out of the column, and text into it. */
bool judge_is_shifted(const struct row *row, size_t column, size_t width);

/*
 * The index of the table's first row. It is above sample_first_row() if the last columns are
 * optional, and the first rows lack them.
 */
size_t judge_table_top(const struct sample *sample);

#endif
