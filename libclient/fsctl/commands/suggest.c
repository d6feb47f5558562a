#include "libclient/fsctl/commands/suggest.h"

#include <ctype.h>
#include <strings.h>

enum {
    LONGEST_WORD = 16
};

static const char *const counterparts[][2] = {
    {"bgsave", "save"},
    {"blpop", "pop MAP --timeout T"},
    {"brpop", "pop MAP --reverse --timeout T"},
    {"dbsize", "scan MAP --count"},
    {"decr", "incr MAP KEY -1"},
    {"decrby", "incr MAP KEY -N"},
    {"delete", "del MAP KEY"},
    {"exists", "get MAP KEY"},
    {"flushall", "clear MAP"},
    {"flushdb", "clear MAP"},
    {"getdel", "take MAP KEY"},
    {"hdel", "del MAP KEY"},
    {"hget", "get MAP KEY"},
    {"hgetall", "scan MAP"},
    {"hset", "put MAP KEY VALUE"},
    {"incrby", "incr MAP KEY N"},
    {"info", "status"},
    {"keys", "scan MAP --keys-only"},
    {"list", "maps"},
    {"lpop", "pop MAP"},
    {"ls", "maps"},
    {"mget", "get MAP KEY..."},
    {"persist", "expire MAP KEY 0"},
    {"ping", "status"},
    {"rename", "replace NEW OLD"},
    {"rm", "del MAP KEY"},
    {"rpop", "pop MAP --reverse"},
    {"set", "put MAP KEY VALUE"},
    {"setex", "put MAP KEY VALUE --ttl T"},
    {"setnx", "add MAP KEY VALUE"},
    {"unlink", "del MAP KEY"},
};

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* How many letters must be added, removed, changed or swapped with the next. Case is ignored. */
static size_t distance(struct bytes typed, struct bytes name)
{
    size_t edits[LONGEST_WORD + 1][LONGEST_WORD + 1];

    if (typed.len > LONGEST_WORD || name.len > LONGEST_WORD)
        return SIZE_MAX;
    for (size_t i = 0; i <= typed.len; i++) {
        for (size_t k = 0; k <= name.len; k++) {
            if (i == 0 || k == 0) {
                edits[i][k] = i + k;
                continue;
            }
            const int letter = tolower((unsigned char)typed.data[i - 1]);
            edits[i][k] = least(least(edits[i - 1][k], edits[i][k - 1]) + 1,
                                edits[i - 1][k - 1] + (letter != name.data[k - 1]));
            if (i > 1 && k > 1 && letter == name.data[k - 2] &&
                tolower((unsigned char)typed.data[i - 2]) == name.data[k - 1])
                edits[i][k] = least(edits[i][k], edits[i - 2][k - 2] + 1);
        }
    }
    return edits[typed.len][name.len];
}

const char *suggest_command(const char *typed, const struct command *const *commands, size_t count)
{
    const char *nearest = NULL;
    size_t too_far = 2 + strlen(typed) / 4;

    for (size_t i = 0; i < COUNT_OF(counterparts); i++)
        if (strcasecmp(typed, counterparts[i][0]) == 0)
            return counterparts[i][1];
    for (size_t i = 0; i < count; i++) {
        const size_t edits = distance(bytes_of(typed), bytes_of(commands[i]->name));

        if (edits < too_far) {
            nearest = commands[i]->name;
            too_far = edits;
        }
    }
    return nearest;
}
