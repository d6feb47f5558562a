#include "tests/crash/oracle/ledger.h"

#include "tests/harness.h"

#include <inttypes.h>

enum {
    STRETCH = 128,   /* neighbouring keys with one writer: several index blocks */
    CYCLE = 4,       /* absent, inserted, overwritten, overwritten */
    ANCHOR_GAP = 41, /* one key in so many is never deleted, so that no scan may miss it */
    HOUR_MS = 3600000
};

static uint64_t version_hash(uint32_t key, uint32_t version)
{
    uint64_t state = (uint64_t)version * LEDGER_KEYS + key;
    return test_random(&state);
}

static int64_t version_value(uint32_t key, uint32_t version)
{
    if (version == 0 || (version % CYCLE == 0 && key % ANCHOR_GAP != 0))
        return SAMPLE_ABSENT;
    return SAMPLE_BLOB((uint64_t)version * LEDGER_KEYS + key,
                       sample_size_mix(version_hash(key, version)));
}

/* Picks one of the calls that take a key from its previous version to this one. */
static struct call version_call(uint32_t key, uint32_t version)
{
    const uint64_t choice = version_hash(key, version) >> 32;
    const bool conditional = choice & 1;
    struct call call = {.key = key,
                        .value = version_value(key, version),
                        .expected = version_value(key, version - 1),
                        .ttl_ms = choice % 16 < 2 ? HOUR_MS : 0};
    if (call.value == SAMPLE_ABSENT)
        call.op = conditional ? CALL_DELETE_IF : CALL_DELETE;
    else if (call.expected == SAMPLE_ABSENT)
        call.op = conditional ? CALL_ADD : CALL_PUT;
    else
        call.op = conditional ? CALL_CAS : CALL_PUT;
    return call;
}

/* Returns the latest version from oldest on that holds what was seen. */
static uint32_t version_seen(const struct ledger *ledger, uint32_t key, uint32_t oldest,
                             int64_t seen, const char *complaint)
{
    const uint32_t newest = ledger->begun[key];
    uint32_t version = newest;
    while (version > oldest && version_value(key, version) != seen)
        version--;
    test_require(version_value(key, version) == seen,
                 "%s: key %u showed %s%" PRId64 ", but held versions %u (%" PRId64 ") to %u",
                 complaint, key, seen == SAMPLE_ABSENT ? "absent, " : "", seen, oldest,
                 version_value(key, oldest), newest);
    return version;
}

static uint32_t version_read(const struct ledger *ledger, fs_map *map, uint32_t key)
{
    const uint32_t oldest = ledger->acknowledged[key];
    return version_seen(ledger, key, oldest, call_read(map, key), "lost write");
}

/* Takes the key to its next version, or finishes the write that a killed writer began. */
static void ledger_write(struct ledger *ledger, fs_map *map, uint32_t key)
{
    /* Reading first keeps a put from covering up the loss of the write before it. */
    const uint32_t version = version_read(ledger, map, key) + 1;
    ledger->acknowledged[key] = version - 1;
    ledger->begun[key] = version;
    struct call call = version_call(key, version);
    call_run(map, &call);
    test_require(call.status == 0, "lost write: version %u of key %u: %s", version, key,
                 fs_strerror(call.status));
    ledger->acknowledged[key] = version;
}

uint32_t ledger_churn(struct ledger *ledger, fs_map *map, uint32_t writer, uint32_t writers,
                      uint64_t *random)
{
    /* Pairs of writers share a stretch key by key, so they contend for the same links. */
    const uint32_t pairs = writers / 2;
    const uint32_t turn = (uint32_t)(test_random(random) % (LEDGER_KEYS / STRETCH / pairs));
    const uint32_t first = (turn * pairs + writer / 2) * STRETCH + writer % 2;
    const bool downwards = test_random(random) & 1;
    const uint32_t phase = (uint32_t)(test_random(random) % CYCLE);
    uint32_t writes = 0;
    for (uint32_t i = 0; i < STRETCH; i += 2) {
        const uint32_t key = first + (downwards ? STRETCH - 2 - i : i);
        do {
            ledger_write(ledger, map, key);
            writes++;
        } while (ledger->acknowledged[key] % CYCLE != phase);
    }
    return writes;
}

void ledger_verify_get(const struct ledger *ledger, fs_map *map, uint32_t key)
{
    version_read(ledger, map, key);
}

uint32_t ledger_verify_scan(const struct ledger *ledger, fs_map *map, uint32_t from, uint32_t to,
                            bool reverse)
{
    uint32_t oldest[LEDGER_KEYS];
    int64_t seen[LEDGER_KEYS];
    for (uint32_t key = from; key < to; key++)
        oldest[key] = ledger->acknowledged[key];
    call_scan(map, from, to, reverse, seen + from);
    uint32_t rows = 0;
    for (uint32_t key = from; key < to; key++) {
        version_seen(ledger, key, oldest[key], seen[key], "broken scan");
        rows += seen[key] != SAMPLE_ABSENT;
    }
    return rows;
}
