/* Imports JSON Lines. */
#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/members.h"
#include "libclient/fsctl/transfer/readers.h"

#include <stdlib.h>

#define LIST_ADVICE "if the file is one JSON list, \"jq -c '.[]'\" makes lines of it"
#define OBJECT_ADVICE \
    "if the names in the object are the keys, \"jq -c 'to_entries[]'\" makes lines of it"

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
    size_t namesake; /* the member of the first object that has the column's number for its name */
    struct bytes given_name;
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
    bool has_begun;  /* a line has been read */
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
    if (column->number && member->number != column->number &&
        bytes_equal(member->name, field->given_name))
        field->namesake = member->number;
    if (member->number == column->number && !field->learnt_name.data) {
        field->likeness = LIKENESS_NONE;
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
        loader_reject(reader->loader, record->lines, "no member %s in %s; choose one with %s%s",
                      text_quote(field->column.name).text, text_quote(line).text,
                      field->column.option,
                      reader->has_begun || reader->members.in_array ? "" : ", or " OBJECT_ADVICE);
    else if (was_found(hex) && (hex->kind != MEMBER_STRING ||
                                !text_parse(buffer_bytes(&hex->text), NOTATION_HEX, &field->text)))
        loader_reject(reader->loader, record->lines,
                      "%s is not a string of pairs of hexadecimal digits",
                      text_quote(hex->column.name).text);
    else if (role == ROLE_KEY && was_found(field) && field->kind > MEMBER_NUMBER)
        loader_reject(reader->loader, record->lines, "the key %s is neither string nor number%s",
                      text_quote(buffer_bytes(&field->text)).text,
                      reader->members.in_array ? "; " LIST_ADVICE : "");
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

/* The first line shows what kind of JSON the file is, if it is not JSON Lines. */
static const char *advice_on_shape(const struct reader *reader, struct bytes text)
{
    if (reader->has_begun || !reader->members.is_misshapen)
        return "";
    if (text.data[0] == '{')
        return "; " OBJECT_ADVICE ", and if each object is a row, \"jq -c .\" does";
    return text.data[0] == '[' ? "; " LIST_ADVICE : "; JSON Lines has one object on each line";
}

/* A number counts members, even if one has it for its name. */
static void tell_of_namesakes(const struct reader *reader)
{
    for (const struct field *field = reader->fields; field <= &reader->fields[ROLE_VALUE]; field++)
        if (field->namesake && field->learnt_name.data)
            report("%s: %s %zu takes member %zu (%s); for the member named %s, give %s %zu",
                   reader->loader->source->name, field->column.option, field->column.number,
                   field->column.number, text_quote(field->column.name).text,
                   text_quote(field->given_name).text, field->column.option, field->namesake);
}

static void load_line(struct reader *reader, const struct line *line, struct bytes text)
{
    struct record record = {
        .lines = {line->number, line->number, line_is_comment(text, USUAL_COMMENT)}, .value = text};

    for (size_t i = 0; i < reader->field_count; i++) {
        reader->fields[i].likeness = LIKENESS_NONE;
        reader->fields[i].twice = false;
    }

    const char *const fault = line->fault ? line->fault : members_parse(&reader->members, text);

    if (fault) {
        loader_reject(reader->loader, record.lines, "%s%s", fault, advice_on_shape(reader, text));
        return;
    }
    if (!reader->has_begun)
        tell_of_namesakes(reader);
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
                      "or " LIST_ADVICE,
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
    fields[ROLE_KEY].given_name = fields[ROLE_KEY].column.name;
    fields[ROLE_VALUE].given_name = fields[ROLE_VALUE].column.name;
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

        if (line_is_comment(text, loader->comment)) {
            tally_add(&loader->comments, line.number);
        } else if (!line_is_blank(text)) {
            load_line(&reader, &line, text);
            reader.has_begun = true;
        }
    }
    members_release(&reader.members);
    for (size_t i = 0; i < ROLE_COUNT; i++) {
        free(reader.fields[i].learnt_name.data);
        free(reader.fields[i].text.data);
    }
}
