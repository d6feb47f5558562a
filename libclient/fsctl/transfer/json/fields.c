#include "libclient/fsctl/transfer/json/fields.h"

#include <stdlib.h>

static enum likeness match(struct field *field, const struct member *member, bool in_array,
                           enum role role)
{
    const struct column *const column = &field->column;

    if (in_array) {
        const size_t usual = role <= ROLE_VALUE && !column->given ? (size_t)role + 1 : 0;

        return member->number == (usual ? usual : column->number) ? LIKENESS_EXACT : LIKENESS_NONE;
    }
    /*
     * Objects may list their members in any order. So a column's number stands for the name at that
     * position in the first object.
     */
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

/* JSON that takes several lines is stored on one line. */
static struct bytes on_one_line(struct fields *fields, struct bytes json)
{
    return bytes_have_any(json, "\r\n") ? members_compact(json, &fields->compacted) : json;
}

static void add_to_object(struct fields *fields, const struct member *member)
{
    char number[24];
    struct bytes name = member->name;

    if (fields->members.in_array) {
        (void)snprintf(number, sizeof number, "%zu", member->number);
        name = bytes_of(number);
    }
    if (member->kind == MEMBER_STRING)
        object_add_string(&fields->object, name, member->text);
    else
        object_add_json(&fields->object, name, members_compact(member->text, &fields->compacted));
}

static void take_member(const struct member *member, void *arg)
{
    struct fields *const fields = arg;

    if (fields->value_source == VALUE_OBJECT)
        add_to_object(fields, member);
    for (enum role role = 0; role < fields->role_count; role++) {
        struct field *const field = &fields->roles[role];
        const enum likeness likeness = match(field, member, fields->members.in_array, role);

        if (likeness == LIKENESS_NONE || likeness < field->likeness)
            continue;
        field->twice = likeness == field->likeness;
        field->likeness = likeness;
        field->kind = member->kind;
        buffer_assign(&field->text, member->kind == MEMBER_OTHER ? on_one_line(fields, member->text)
                                                                 : member->text);
    }
}

static bool was_found(const struct field *field)
{
    return field->likeness != LIKENESS_NONE;
}

/* Gets the key or the value from its own member or from its hexadecimal one, or rejects the row. */
static bool pick(struct fields *fields, enum role role, const struct record *record,
                 const char *advice, struct bytes *bytes)
{
    struct field *const field = &fields->roles[role];
    const struct field *const hex = &fields->roles[role + ROLE_KEY_HEX];

    if (was_found(field) && was_found(hex))
        loader_reject(fields->loader, record->lines, "there is both %s and %s",
                      text_quote(field->column.name).text, text_quote(hex->column.name).text);
    else if (!was_found(field) && !was_found(hex))
        loader_reject(fields->loader, record->lines, "no member %s in %s; choose one with %s%s",
                      text_quote(field->column.name).text,
                      text_quote(on_one_line(fields, fields->members.text)).text,
                      field->column.option, advice);
    else if (was_found(hex) && (hex->kind != MEMBER_STRING ||
                                !text_parse(buffer_bytes(&hex->text), NOTATION_HEX, &field->text)))
        loader_reject(fields->loader, record->lines,
                      "%s is not a string of pairs of hexadecimal digits",
                      text_quote(hex->column.name).text);
    else if (role == ROLE_KEY && was_found(field) && field->kind > MEMBER_NUMBER)
        loader_reject(fields->loader, record->lines, "the key %s is neither string nor number",
                      text_quote(buffer_bytes(&field->text)).text);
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

/* A number means a position, even if some member has that number as its name. */
static void tell_of_namesakes(const struct fields *fields)
{
    for (const struct field *field = fields->roles; field <= &fields->roles[ROLE_VALUE]; field++)
        if (field->namesake && field->learnt_name.data)
            report("%s: %s %zu takes member %zu (%s); for the member named %s, give %s %zu",
                   fields->loader->source->name, field->column.option, field->column.number,
                   field->column.number, text_quote(field->column.name).text,
                   text_quote(field->given_name).text, field->column.option, field->namesake);
}

const char *fields_parse(struct fields *fields, struct bytes text)
{
    for (size_t i = 0; i < fields->role_count; i++) {
        fields->roles[i].likeness = LIKENESS_NONE;
        fields->roles[i].twice = false;
    }
    if (fields->value_source == VALUE_OBJECT)
        object_begin(&fields->object);
    return members_parse(&fields->members, text);
}

static bool has_key_and_value(const struct fields *fields)
{
    const struct field *const roles = fields->roles;

    return ((was_found(&roles[ROLE_KEY]) && roles[ROLE_KEY].kind <= MEMBER_NUMBER) ||
            was_found(&roles[ROLE_KEY_HEX])) &&
           (fields->value_source != VALUE_MEMBER || was_found(&roles[ROLE_VALUE]) ||
            was_found(&roles[ROLE_VALUE_HEX]));
}

void fields_load(struct fields *fields, struct span lines, const char *key_advice)
{
    struct record record = {.lines = lines,
                            .expires_at = optional_text(&fields->roles[ROLE_EXPIRES_AT]),
                            .ttl_ms = optional_text(&fields->roles[ROLE_TTL_MS])};

    if (!fields->has_begun)
        tell_of_namesakes(fields);
    fields->has_begun = true;
    for (size_t i = 0; i < fields->role_count; i++)
        if (fields->roles[i].twice) {
            loader_reject(fields->loader, lines, "two members are named %s",
                          text_quote(fields->roles[i].column.name).text);
            return;
        }
    if (fields->members.in_array && fields->members.count > 2 &&
        fields->value_source == VALUE_MEMBER && !fields->roles[ROLE_VALUE].column.given) {
        loader_reject(fields->loader, lines,
                      "a list of %zu is not a key and a value; choose them with --key and --value",
                      fields->members.count);
        return;
    }
    if (!pick(fields, ROLE_KEY, &record, key_advice, &record.key))
        return;
    if (fields->value_source == VALUE_OBJECT)
        record.value = object_end(&fields->object);
    else if (fields->value_source == VALUE_TEXT)
        record.value = on_one_line(fields, fields->members.text);
    else if (!pick(fields, ROLE_VALUE, &record, ", or store it all with --whole-row",
                   &record.value))
        return;
    loader_store(fields->loader, &record);
}

void fields_open(struct fields *fields, struct loader *loader)
{
    struct field *const roles = fields->roles;

    *fields = (struct fields){.loader = loader, .members = {.take = take_member, .arg = fields}};
    roles[ROLE_KEY].column = column_from_option(loader->args, OPTION_KEY);
    roles[ROLE_VALUE].column = column_from_option(loader->args, OPTION_VALUE);
    roles[ROLE_KEY].given_name = roles[ROLE_KEY].column.name;
    roles[ROLE_VALUE].given_name = roles[ROLE_VALUE].column.name;
    roles[ROLE_KEY_HEX].column.name = bytes_of(COLUMN_KEY_HEX);
    roles[ROLE_VALUE_HEX].column.name = bytes_of(COLUMN_VALUE_HEX);
    roles[ROLE_EXPIRES_AT].column.name = bytes_of(COLUMN_EXPIRES_AT);
    roles[ROLE_TTL_MS].column.name = bytes_of(COLUMN_TTL_MS);
    if (loader->args->options[OPTION_WHOLE_ROW])
        fields->value_source = VALUE_OBJECT;
    else if (bytes_equal(roles[ROLE_VALUE].column.name, bytes_of(".")))
        fields->value_source = VALUE_TEXT;

    const bool exported =
        column_name_likeness(bytes_of(COLUMN_KEY), roles[ROLE_KEY].column.name) &&
        column_name_likeness(bytes_of(COLUMN_VALUE), roles[ROLE_VALUE].column.name);

    if (fields->value_source != VALUE_MEMBER)
        fields->role_count = ROLE_KEY + 1;
    else
        fields->role_count = exported ? ROLE_COUNT : ROLE_KEY_HEX;
}

void fields_close(struct fields *fields)
{
    members_release(&fields->members);
    object_release(&fields->object);
    free(fields->compacted.data);
    for (size_t i = 0; i < ROLE_COUNT; i++) {
        free(fields->roles[i].learnt_name.data);
        free(fields->roles[i].text.data);
    }
}

enum fit fields_judge(struct loader *loader, struct bytes text)
{
    struct fields fields;

    fields_open(&fields, loader);

    const bool is_row = !fields_parse(&fields, text) && has_key_and_value(&fields);
    const enum fit fit = fields.members.is_invalid ? FIT_INVALID : is_row ? FIT_ROW : FIT_OTHER;

    fields_close(&fields);
    return fit;
}
