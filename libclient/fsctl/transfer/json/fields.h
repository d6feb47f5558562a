/* Finds the key, value and expiry among the members of a JSON row, and hands them to the loader. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_FIELDS_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_FIELDS_H

#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/json/members.h"
#include "libclient/fsctl/transfer/loader.h"
#include "libclient/fsctl/transfer/object.h"

enum role {
    ROLE_KEY,
    ROLE_VALUE,
    ROLE_KEY_HEX, /* this and the rest apply only to the names that export uses */
    ROLE_VALUE_HEX,
    ROLE_EXPIRES_AT,
    ROLE_TTL_MS,
    ROLE_COUNT
};

/* What is looked for in each row, and what was found in this one. */
struct field {
    struct column column;
    struct buffer learnt_name;
    size_t namesake; /* the member of the first object that has the column's number for its name */
    struct bytes given_name;
    enum likeness likeness;
    bool twice;
    enum member_kind kind;
    struct buffer text;
};

enum value_source {
    VALUE_MEMBER,
    VALUE_TEXT,   /* --value . */
    VALUE_OBJECT, /* --whole-row */
};

struct fields {
    struct loader *loader;
    struct members members;
    struct field roles[ROLE_COUNT];
    size_t role_count;
    enum value_source value_source;
    struct object object;
    struct buffer compacted;
    bool has_begun; /* a row has been loaded */
};

void fields_open(struct fields *fields, struct loader *loader);
void fields_close(struct fields *fields);

/* Reads a row. Returns NULL, or why its text is not one JSON object or array. */
const char *fields_parse(struct fields *fields, struct bytes text);

/* Stores or rejects the row that was read. key_advice follows the message that it has no key. */
void fields_load(struct fields *fields, struct span lines, const char *key_advice);

enum fit {
    FIT_INVALID, /* it is not JSON */
    FIT_OTHER,
    FIT_ROW, /* it has the key and the value */
};

/* Whether a value would do as a row. This has no effect on how later rows are read. */
enum fit fields_judge(struct loader *loader, struct bytes text);

#endif
