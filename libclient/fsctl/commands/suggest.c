#include "libclient/fsctl/commands/suggest.h"

#include <ctype.h>
#include <strings.h>

enum {
    LONGEST_WORD = 16
};

/* Commands of Redis, etcdctl and the shell, and the command of fsctl that does their job. */
static const struct counterpart {
    const char *names; /* with a space after each */
    const char *command;
    const char *remark; /* or NULL */
} counterparts[] = {
    {"set hset insert ", "put MAP KEY VALUE", NULL},
    {"mset hmset ", "put MAP KEY VALUE",
     "It stores one pair; 'fsctl import MAP FILE' stores many."},
    {"setex psetex lease ", "put MAP KEY VALUE --ttl T", NULL},
    {"setnx hsetnx msetnx ", "add MAP KEY VALUE", NULL},
    {"lock elect ", "add MAP KEY VALUE --ttl T", "It succeeds for only one caller at a time."},
    {"getset append txn multi exec ", "cas MAP KEY OLD NEW",
     "It changes one key, if that still has the value OLD."},
    {"lpush rpush zadd xadd ", "add MAP KEY VALUE",
     "A queue is a map whose keys sort in the order of its jobs."},
    {"sadd ", "add MAP KEY ''", "A set is a map with empty values."},
    {"hget exists hexists sismember getex cat ", "get MAP KEY", NULL},
    {"mget hmget ", "get MAP KEY...", NULL},
    {"delete remove rm unlink hdel srem zrem ", "del MAP KEY", NULL},
    {"getdel ", "take MAP KEY", NULL},
    {"incrby hincrby ", "incr MAP KEY N", NULL},
    {"decr ", "incr MAP KEY -1", NULL},
    {"decrby ", "incr MAP KEY -N", NULL},
    {"pttl expiretime ", "ttl MAP KEY", NULL},
    {"pexpire expireat pexpireat ", "expire MAP KEY T", "T counts from now, as in 500ms or 7d."},
    {"persist ", "expire MAP KEY 0", "A time of 0 means never."},
    {"lpop spop zpopmin ", "pop MAP", NULL},
    {"rpop zpopmax ", "pop MAP --reverse", NULL},
    {"blpop bzpopmin ", "pop MAP --timeout T", NULL},
    {"brpop bzpopmax ", "pop MAP --reverse --timeout T", NULL},
    {"watch subscribe psubscribe ", "wait MAP KEY [VALUE]", "It waits for one key to change."},
    {"publish ", "put MAP KEY VALUE", "It wakes those who wait for that key."},
    {"hgetall hscan hvals lrange zrange zscan range ", "scan MAP", NULL},
    {"keys hkeys smembers sscan ", "scan MAP --keys-only", NULL},
    {"dbsize count hlen llen scard zcard ", "scan MAP --count", NULL},
    {"flushall flushdb truncate ", "clear MAP", "It deletes every key of that map."},
    {"list ls select ", "maps", NULL},
    {"info ping stat stats health endpoint member memory client alarm ", "status", NULL},
    {"bgsave bgrewriteaof snapshot backup ", "save", NULL},
    {"dump ", "export MAP", NULL},
    {"load ", "import MAP FILE", NULL},
    {"version ", "--version", NULL},
};

/* Commands of those programs that fsctl has no counterpart for. */
static const struct {
    const char *names;
    const char *reason;
} absent[] = {
    {"rename renamenx move mv copy cp ",
     "a key keeps its name and its map; get it and put it anew"},
    {"compact compaction defrag ", "the daemon compacts the store by itself"},
    {"auth acl user role ", "the group of the daemon's socket decides who may use the store"},
    {"config ", "the daemon's settings are in fsd.conf(5)"},
    {"start stop restart ", "systemctl starts and stops the daemon"},
};

/* A guess from the spelling can be wrong, so it never offers a command that removes data. */
#define REMOVING_COMMANDS "clear del drop expire limit pop replace restore shutdown take "

static bool is_among(const char *typed, const char *names)
{
    const size_t len = strlen(typed);

    for (; *names; names = strchr(names, ' ') + 1)
        if (strcspn(names, " ") == len && strncasecmp(names, typed, len) == 0)
            return true;
    return false;
}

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

/* The command that is spelled most like it, or NULL. */
static const char *guess(const char *typed, const struct command *const *commands, size_t count)
{
    const char *nearest = NULL;
    size_t too_far = strlen(typed) < 6 ? 2 : 3;

    for (size_t i = 0; i < count; i++) {
        const size_t edits = distance(bytes_of(typed), bytes_of(commands[i]->name));

        if (edits < too_far) {
            nearest = commands[i]->name;
            too_far = edits;
        }
    }
    return nearest && too_far > 0 && is_among(nearest, REMOVING_COMMANDS) ? NULL : nearest;
}

struct phrase suggest_command(const char *typed, const struct command *const *commands,
                              size_t count)
{
    struct counterpart meant = {.command = guess(typed, commands, count)};
    struct phrase advice = {"'fsctl --help' lists them"};

    for (size_t i = 0; i < COUNT_OF(counterparts); i++)
        if (is_among(typed, counterparts[i].names))
            meant = counterparts[i];
    if (meant.command)
        (void)snprintf(advice.text, sizeof advice.text, "did you mean 'fsctl %s'?%s%s",
                       meant.command, meant.remark ? " " : "", meant.remark ? meant.remark : "");
    for (size_t i = 0; i < COUNT_OF(absent); i++)
        if (is_among(typed, absent[i].names))
            (void)snprintf(advice.text, sizeof advice.text, "%s", absent[i].reason);
    return advice;
}
