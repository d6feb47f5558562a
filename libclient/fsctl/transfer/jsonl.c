/* Imports JSON Lines. */
#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/members.h"
#include "libclient/fsctl/transfer/readers.h"

#include <stdlib.h>

enum role {
    ROLE_KEY,
    ROLE_VALUE,
    ROLE_KEY_HEX, /* this and the rest apply only to the names that export uses */
    ROLE_VALUE_HEX,
    ROLE_EXPIRES_AT,
    ROLE_TTL_MS,
    ROLE_COUNT
};

/* What is looked for on each line, and what was found on this one. */
struct field {
    struct column column;
    struct buffer learnt_name;
    enum likeness likeness;
    bool twice;
    enum member_kind kind;
    struct buffer text;
};

struct reader {
    struct loader *loader;
    struct members members;
    struct field fields[ROLE_COUNT];
    size_t field_count;
    bool whole_line; /* --value . */
};

static enum likeness match(struct field *field, const struct member *member, bool in_array,
                           enum role role)
{
    const struct column *const column = &field->column;

    if (in_array) {
        const size_t usual = role <= ROLE_VALUE && !column->given ? (size_t)role + 1 : 0;

        return member->number == (usual ? usual : column->number) ? LIKENESS_EXACT : LIKENESS_NONE;
    }
    /* Objects may list members in any order, so a number stands for its name in the first one. */
    if (member->number == column->number && !field->learnt_name.data) {
        buffer_assign(&field->learnt_name, member->name);
        field->column.name = buffer_bytes(&field->learnt_name);
    }
    return column_name_likeness(column->name, member->name);
}

static void take_member(const struct member *member, void *arg)
{
    struct reader *const reader = arg;

    for (enum role role = 0; role < reader->field_count; role++) {
        struct field *const field = &reader->fields[role];
        const enum likeness likeness = match(field, member, reader->members.in_array, role);

        if (likeness == LIKENESS_NONE || likeness < field->likeness)
            continue;
        field->twice = likeness == field->likeness;
        field->likeness = likeness;
        field->kind = member->kind;
        buffer_assign(&field->text, member->text);
    }
}

static bool was_found(const struct field *field)
{
    return field->likeness != LIKENESS_NONE;
}

/* Gets the key or the value from its own member or from its hexadecimal one, or rejects the row. */
static bool pick(struct reader *reader, enum role role, const struct record *record,
                 struct bytes line, struct bytes *bytes)
{
    struct field *const field = &reader->fields[role];
    const struct field *const hex = &reader->fields[role + ROLE_KEY_HEX];

    if (was_found(field) && was_found(hex))
        loader_reject(reader->loader, record->lines, "there is both %s and %s",
                      text_quote(field->column.name).text, text_quote(hex->column.name).text);
    else if (!was_found(field) && !was_found(hex))
        loader_reject(reader->loader, record->lines, "no member %s in %s; choose one with %s",
                      text_quote(field->column.name).text, text_quote(line).text,
                      field->column.option);
    else if (was_found(hex) && (hex->kind != MEMBER_STRING ||
                                !text_parse(buffer_bytes(&hex->text), NOTATION_HEX, &field->text)))
        loader_reject(reader->loader, record->lines,
                      "%s is not a string of pairs of hexadecimal digits",
                      text_quote(hex->column.name).text);
    else if (role == ROLE_KEY && was_found(field) && field->kind > MEMBER_NUMBER)
        loader_reject(reader->loader, record->lines, "the key %s is neither string nor number%s",
                      text_quote(buffer_bytes(&field->text)).text,
                      reader->members.in_array
                          ? "; if the file is one JSON list, \"jq -c '.[]'\" makes lines of it"
                          : "");
    else {
        *bytes = buffer_bytes(&field->text);
        return true;
    }
    return false;
}

static struct bytes optional_text(const struct field *field)
{
    return was_found(field) && field->kind != MEMBER_NULL ? buffer_bytes(&field->text)
                                                          : bytes_of("");
}

static void load_line(struct reader *reader, const struct line *line, struct bytes text)
{
    struct record record = {.lines = {line->number, line->number}, .value = text};

    for (size_t i = 0; i < reader->field_count; i++) {
        reader->fields[i].likeness = LIKENESS_NONE;
        reader->fields[i].twice = false;
    }

    const char *const fault = line->fault ? line->fault : members_parse(&reader->members, text);

    if (fault) {
        loader_reject(reader->loader, record.lines, "%s", fault);
        return;
    }
    for (size_t i = 0; i < reader->field_count; i++)
        if (reader->fields[i].twice) {
            loader_reject(reader->loader, record.lines, "two members are named %s",
                          text_quote(reader->fields[i].column.name).text);
            return;
        }
    if (reader->members.in_array && reader->members.count > 2 &&
        !reader->fields[ROLE_VALUE].column.given) {
        loader_reject(reader->loader, record.lines,
                      "a list of %zu is not a key and a value; choose them with --key and --value, "
                      "or if the file is one JSON list, make lines of it with \"jq -c '.[]'\"",
                      reader->members.count);
        return;
    }
    record.expires_at = optional_text(&reader->fields[ROLE_EXPIRES_AT]);
    record.ttl_ms = optional_text(&reader->fields[ROLE_TTL_MS]);
    if (pick(reader, ROLE_KEY, &record, text, &record.key) &&
        (reader->whole_line || pick(reader, ROLE_VALUE, &record, text, &record.value)))
        loader_store(reader->loader, &record);
}

static void choose_fields(struct reader *reader, const struct args *args)
{
    struct field *const fields = reader->fields;

    fields[ROLE_KEY].column = column_from_option(args, OPTION_KEY);
    fields[ROLE_VALUE].column = column_from_option(args, OPTION_VALUE);
    fields[ROLE_KEY_HEX].column.name = bytes_of(COLUMN_KEY_HEX);
    fields[ROLE_VALUE_HEX].column.name = bytes_of(COLUMN_VALUE_HEX);
    fields[ROLE_EXPIRES_AT].column.name = bytes_of(COLUMN_EXPIRES_AT);
    fields[ROLE_TTL_MS].column.name = bytes_of(COLUMN_TTL_MS);
    reader->whole_line = bytes_equal(fields[ROLE_VALUE].column.name, bytes_of("."));

    const bool exported =
        column_name_likeness(bytes_of(COLUMN_KEY), fields[ROLE_KEY].column.name) &&
        column_name_likeness(bytes_of(COLUMN_VALUE), fields[ROLE_VALUE].column.name);

    reader->field_count = exported ? ROLE_COUNT : ROLE_KEY_HEX;
}

void jsonl_read(struct loader *loader, struct source *source)
{
    struct reader reader = {.loader = loader, .members = {.take = take_member, .arg = &reader}};
    struct line line;

    choose_fields(&reader, loader->args);
    while (!loader->stopped && source_next(source, &line)) {
        const struct bytes text = bytes_trim(line_unmarked(&line));

        if (!line_is_blank(text))
            load_line(&reader, &line, text);
    }
    members_release(&reader.members);
    for (size_t i = 0; i < ROLE_COUNT; i++) {
        free(reader.fields[i].learnt_name.data);
        free(reader.fields[i].text.data);
    }
}
