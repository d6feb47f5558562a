/* Tells a header from data, by how a row's cells compare with those below it in the sample. */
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

/* Whether a row is a header in spite of digits, as "region,q1 sales" is above "west,40". */
bool judge_names_numbers(const struct sample *sample, size_t index);

/*
 * The index of the table's first row. It is above sample_first_row() if the last columns are
 * optional, and the first rows lack them.
 */
size_t judge_table_top(const struct sample *sample);

#endif
