/*
 * libfsclient: one ordered key-value store, read and written directly in shared memory.
 *
 * Caveats
 *
 *  - Whoever may connect can damage the store: it is mapped into the caller. FS_RDONLY guards
 *    against accidents, not against malice.
 *  - No call is async-signal-safe, and none may be left by longjmp() or asynchronous cancellation.
 *    A process may be killed or stopped at any instruction.
 *  - Each call on one key is atomic. There are no transactions over several keys, and a scan
 *    does not show one moment.
 *  - A write is in memory when it returns. It reaches the disk with the daemon's next snapshot.
 *
 * Lifetimes
 *
 * Close cursors before their map, and maps before their client. Clients and maps may be shared by
 * threads; a cursor belongs to one thread at a time. They keep working in a forked child, whatever
 * its user, root directory or mounts, and with the daemon up or down. No file descriptor stays
 * open. The library never prints, aborts or starts a thread. Do not call it from a handler that is
 * registered with pthread_atfork().
 *
 * Statuses
 *
 * Calls return 0 or a negative errno. Besides those that each call names, any may return:
 *
 *  -EINVAL  a NULL where something is needed, an unknown flag, or another bad argument
 *  -E2BIG   a key outside 1 to FS_KEY_MAX bytes, or a value above FS_VALUE_MAX
 *  -ESTALE  the store was shut down or replaced, or the map dropped: connect or open again
 *  -EUSERS  this is the thread's first call and every slot is taken
 *  -ENOMEM  the process is out of private memory
 *
 * A call that writes may also return:
 *
 *  -EROFS   the client is read-only
 *  -ENOSPC  the store is full, even after waiting for memory to be reclaimed; not for a delete
 *
 * A call that fails has changed nothing in the store, unless it is fs_delete_range(). One that
 * makes a handle leaves NULL.
 */
#ifndef FSCLIENT_H
#define FSCLIENT_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fs_client fs_client;
typedef struct fs_map fs_map;
typedef struct fs_cursor fs_cursor;

#define FS_KEY_MAX 1024
#define FS_VALUE_MAX 1048576
#define FS_NAME_MAX 255

/* For fs_connect(). */
#define FS_RDONLY 0x001U

/* For fs_map_open(). */
#define FS_CREATE 0x002U
#define FS_EXCL 0x004U
#define FS_EVICT 0x800U
#define FS_ENGINE_WIDE 0x010U
#define FS_ENGINE_NHS 0x020U
#define FS_ENGINE_FRASER 0x040U
#define FS_FORESIGHT_SIMD 0x100U
#define FS_FORESIGHT_VALIDATE 0x200U
#define FS_FORESIGHT_OFF 0x400U

/* For fs_cursor_open(). */
#define FS_REVERSE 0x008U

/* ---- Clients ---- */

/*
 * Attaches to the daemon at socket_path; NULL means $FSD_SOCKET, then /run/fsd/fsd.sock.
 * Afterwards the client keeps working whether or not the daemon runs.
 *
 * $FSD_VECTOR (avx512, avx2 or plain) caps the instructions that this client uses; any other value
 * is -EINVAL. The system's own errors, such as -EMFILE, are passed on.
 *
 *  -ECONNREFUSED  no daemon at that socket, or it cannot start
 *  -ETIMEDOUT     the daemon does not answer
 *  -EACCES        the caller is not in the socket's group
 *  -EPROTO        library and daemon do not match: after an upgrade, restart the program
 *  -EUSERS        too many clients
 *  -ENOMEM        the process lacks the address space for the whole store
 *  -ENOSYS        the kernel, a sandbox or an emulator lacks something that fsd needs
 */
int fs_connect(const char *socket_path, unsigned flags, fs_client **out);

/*
 * fs_connect(), and if that fails a sentence for people in `cause`, cut to cause_len bytes with its
 * NUL. It is the daemon's own where there is one, such as why it cannot start.
 */
int fs_connect_explained(const char *socket_path, unsigned flags, fs_client **out, char *cause,
                         size_t cause_len);

/* No other thread may be using the client. NULL is ignored. */
void fs_disconnect(fs_client *client);

/* The instructions that the client searches with: "avx512", "avx2" or "plain". */
const char *fs_client_vector(const fs_client *client);

/* What a status means here, as a static string. */
const char *fs_strerror(int status);

/* ---- Maps ---- */

/*
 * Opens the map of that name: 1 to FS_NAME_MAX bytes of UTF-8 without control characters.
 *
 * FS_CREATE makes it if it is missing; with FS_EXCL it must be missing. A new map takes at most
 * one FS_ENGINE_ and one FS_FORESIGHT_ flag, and by default the fastest that this CPU supports.
 * With FS_EVICT it is a cache. An existing map stays as it is, which fs_map_flags() shows. The wide
 * engine has one form, validate, whichever is asked for.
 *
 *  -ENOENT   no such map
 *  -EEXIST   FS_EXCL, and the map is there
 *  -E2BIG    the name is too long
 *  -ENOTSUP  the map has the simd form, or is to have it, on a CPU without atomic 16-byte loads
 */
int fs_map_open(fs_client *client, const char *name, unsigned flags, fs_map **out);

/* No other thread may be using the handle. NULL is ignored. */
void fs_map_close(fs_map *map);

/* Removes a map and all it holds; its handles, in every process, turn stale. -ENOENT: none. */
int fs_map_drop(fs_client *client, const char *name);

/*
 * In one step, `name` gets the map `with`, and `with` is gone. The map keeps its engine, its limit
 * and whether it is a cache. A missing `name` is made, and what an existing one held is freed.
 *
 * Handles of `name`, in every process, follow without an error, and its cursors go on in the new
 * contents from where they were. Handles of `with` turn stale. A write to `name` that is under way
 * may go to either contents, and one to `with` may still arrive.
 *
 *  -ENOENT  there is no map `with`
 *  -EINVAL  the names are the same
 */
int fs_map_replace(fs_client *client, const char *name, const char *with);

/* The map's FS_ENGINE_ and FS_FORESIGHT_ flags, and FS_EVICT if it is a cache. */
unsigned fs_map_flags(const fs_map *map);

/* What the daemon has counted. That lags writes by a moment, and stands still while it is away. */
struct fs_map_info {
    uint64_t entries;
    uint64_t bytes;     /* index included */
    uint64_t max_bytes; /* a cache's limit, or 0 */
    uint64_t evictions; /* this and the next: since the map was made, or loaded from a snapshot */
    uint64_t expirations;
};

/* `size` is sizeof *info, so that the struct can grow. Fields that the library lacks become 0. */
int fs_map_stat(fs_map *map, struct fs_map_info *info, size_t size);

/*
 * Shows visit the name of each map, in strcmp() order, and misses none that is there throughout the
 * call. Stops at, and returns, the first result of visit that is not 0. visit may call the library,
 * except to disconnect this client.
 */
int fs_map_list(fs_client *client, int (*visit)(const char *name, void *arg), void *arg);

/* ---- Caches ---- */

/*
 * The daemon evicts a cache's least useful keys to make room, for it and for any other map. Gets
 * and writes count as uses of a key, and scans do not. While the daemon runs, a write to a cache
 * gets -ENOSPC only if it would even with all caches empty, or if its key and value are longer than
 * the limit.
 */

/*
 * Sets the most that a cache may take, index included. With 0, as at first, it may take what
 * the other maps leave. Writers can pass the limit slightly, for a moment. -EINVAL: a plain map.
 */
int fs_map_set_limit(fs_map *map, uint64_t max_bytes);

/* ---- Reading ---- */

/*
 * Copies the value to buf and its length to *value_len. buf may be NULL when buf_len is 0, and
 * value_len may be NULL.
 *
 *  -ENOENT  no such key
 *  -ERANGE  buf is too small and is left alone; *value_len says how much is needed
 */
int fs_get(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
           size_t *value_len);

struct fs_lookup {
    const void *key;
    size_t key_len;
    void *buf;
    size_t buf_len;
    size_t value_len; /* out */
    int status;       /* out: as from fs_get() */
};

/*
 * fs_get() for each item, with their cache misses overlapped. Each lookup is atomic; the batch is
 * not. Returns 0 when the batch ran, whatever the items' statuses. Otherwise the items that did not
 * run have the error as theirs.
 */
int fs_get_many(fs_map *map, struct fs_lookup *items, size_t count);

/*
 * Shows the value to visit without copying it, and returns what visit returns, or -ENOENT.
 * The bytes are valid and constant while visit runs and must not be written. visit may call the
 * library, except to close this map or its client. It may take as long as it likes, and keeps only
 * this value from being freed. From the third nested call on, visit gets a copy. A child that visit
 * forks must not read the bytes.
 */
int fs_view(fs_map *map, const void *key, size_t key_len,
            int (*visit)(const void *value, size_t value_len, void *arg), void *arg);

/* ---- Writing ---- */

/* Stores the pair and clears any expiry. value may be NULL when value_len is 0. */
int fs_put(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len);

/* Stores the pair only if the key is absent. -EEXIST: it is there. */
int fs_add(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len);

/* -ENOENT: no such key. */
int fs_delete(fs_map *map, const void *key, size_t key_len);

/* fs_get() and fs_delete() in one atomic step. -ERANGE deletes nothing. */
int fs_take(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
            size_t *value_len);

/*
 * Deletes the keys in [from, to), with bounds as for fs_cursor_open(). It is atomic for each key,
 * and deletes every key that is there throughout. Unless NULL, *deleted counts them, even if the
 * call then fails. If the map is replaced meanwhile, the call ends and leaves the new contents
 * alone.
 */
int fs_delete_range(fs_map *map, const void *from, size_t from_len, const void *to, size_t to_len,
                    uint64_t *deleted);

/*
 * Replaces the value if it equals expected, and keeps any expiry.
 *
 *  -ENOENT     no such key
 *  -ECANCELED  the value differs
 */
int fs_cas(fs_map *map, const void *key, size_t key_len, const void *expected, size_t expected_len,
           const void *value, size_t value_len);

/* Deletes the key if its value equals expected. Statuses as from fs_cas(). */
int fs_delete_if(fs_map *map, const void *key, size_t key_len, const void *expected,
                 size_t expected_len);

/*
 * Adds delta to a counter and keeps any expiry. A counter is decimal text: an optional minus sign,
 * then digits. An absent key counts as 0. result may be NULL.
 *
 *  -EDOM       the value is not a number
 *  -EOVERFLOW  the value or the sum does not fit int64_t
 */
int fs_incr(fs_map *map, const void *key, size_t key_len, int64_t delta, int64_t *result);

/* ---- Expiry ---- */

/*
 * A key with a time to live is absent for every call once ttl_ms has passed; 0 means never. The
 * time runs on CLOCK_BOOTTIME, so setting the wall clock does not change it. One beyond 292 years
 * is cut to that.
 */
int fs_put_ttl(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len,
               uint64_t ttl_ms);
int fs_add_ttl(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len,
               uint64_t ttl_ms);

/* Sets the expiry only when it creates the key. */
int fs_incr_ttl(fs_map *map, const void *key, size_t key_len, int64_t delta, int64_t *result,
                uint64_t ttl_ms);

/* Gives a key a new time to live, or with 0 none. This copies the value, so it needs room.
 * -ENOENT: no such key. */
int fs_expire(fs_map *map, const void *key, size_t key_len, uint64_t ttl_ms);

/* The time left, rounded up, or 0 if the key never expires. -ENOENT: no such key. */
int fs_ttl(fs_map *map, const void *key, size_t key_len, uint64_t *remaining_ms);

/* ---- Waiting ---- */

/*
 * timeout_ms is as for poll(): 0 does not wait, and -1 waits for ever. A thread that sleeps holds
 * nothing in the store. If the writer is killed before it can wake it, it is at most 250 ms late.
 *
 *  -ETIMEDOUT  the time is over
 *  -EINTR      a signal's handler ran during the sleep, with or without SA_RESTART
 *  -ESTALE     the map was dropped, or the store shut down or replaced
 */

/*
 * Takes the first row, or with FS_REVERSE the last, and waits for one if the map is empty. Its key
 * was the first at some moment during the call. Each is popped at most once, so a caller that is
 * killed just afterwards takes the row with it. A new row wakes the waiting thread that has gone
 * longest without one.
 *
 * key has room for FS_KEY_MAX bytes. key, key_len and value_len may be NULL.
 *
 *  -ERANGE  buf is too small; the row stays, and its key and both lengths are given
 */
int fs_pop(fs_map *map, unsigned flags, int timeout_ms, void *key, size_t *key_len, void *buf,
           size_t buf_len, size_t *value_len);

/*
 * Returns 0 once the key's value is not `seen`. NULL stands for an absent key. A change that is
 * undone before the caller looks may go unnoticed.
 */
int fs_wait(fs_map *map, const void *key, size_t key_len, const void *seen, size_t seen_len,
            int timeout_ms);

/* ---- Cursors ---- */

/*
 * Opens a scan of the keys in [from, to), in memcmp order or with FS_REVERSE from high to low.
 * NULL leaves that end open; a bound may be empty. Both are copied.
 *
 * A scan returns keys in order, each at most once. It returns every key that was present for the
 * whole scan, and only pairs that were stored at some time during it. A cursor reads a little
 * ahead into private memory and holds nothing in the store, so it may be parked for any time.
 */
int fs_cursor_open(fs_map *map, const void *from, size_t from_len, const void *to, size_t to_len,
                   unsigned flags, fs_cursor **out);

/*
 * Starts a new scan within the cursor's range. The next row is the first key >= key; with
 * FS_REVERSE, the last key <= key.
 */
int fs_cursor_seek(fs_cursor *cursor, const void *key, size_t key_len);

/*
 * Returns 1 and a row, valid until the next call on this cursor, or 0 at the end. Any of the four
 * results may be NULL.
 */
int fs_cursor_next(fs_cursor *cursor, const void **key, size_t *key_len, const void **value,
                   size_t *value_len);

/* As fs_ttl(), for the row just returned, which stays valid. -ENOENT: none, or it has expired. */
int fs_cursor_ttl(fs_cursor *cursor, uint64_t *remaining_ms);

/* NULL is ignored. */
void fs_cursor_close(fs_cursor *cursor);

/* ---- Numbers as keys ---- */

/* Each encoder writes 8 bytes that sort in numeric order; each decoder reads them back. */

static inline void fs_key_from_u64(void *key, uint64_t number)
{
    const uint64_t big_endian = __builtin_bswap64(number);
    memcpy(key, &big_endian, sizeof big_endian);
}

static inline uint64_t fs_key_to_u64(const void *key)
{
    uint64_t big_endian;
    memcpy(&big_endian, key, sizeof big_endian);
    return __builtin_bswap64(big_endian);
}

static inline void fs_key_from_i64(void *key, int64_t number)
{
    fs_key_from_u64(key, (uint64_t)number ^ (UINT64_C(1) << 63));
}

static inline int64_t fs_key_to_i64(const void *key)
{
    return (int64_t)(fs_key_to_u64(key) ^ (UINT64_C(1) << 63));
}

/* -0.0 sorts just below 0.0, and a NaN beyond the infinity of its sign. */
static inline void fs_key_from_double(void *key, double number)
{
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    fs_key_from_u64(key, bits >> 63 ? ~bits : bits | (UINT64_C(1) << 63));
}

static inline double fs_key_to_double(const void *key)
{
    const uint64_t sorted = fs_key_to_u64(key);
    const uint64_t bits = sorted >> 63 ? sorted ^ (UINT64_C(1) << 63) : ~sorted;
    double number;
    memcpy(&number, &bits, sizeof number);
    return number;
}

#ifdef __cplusplus
}
#endif

#endif
