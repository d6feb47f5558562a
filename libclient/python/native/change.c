/* The calls of a map that return a bool or a number. */
#include "native.h"

struct change {
    struct fsp_bytes key;
    struct fsp_bytes value;
    struct fsp_bytes expected;
    uint64_t ttl_ms;
    long long delta;
    int64_t sum;
    uint64_t deleted;
    int timeout_ms;
};

/* Runs the step if its arguments were parsed, and releases them. */
static int apply(PyObject *map, bool is_parsed, fsp_step *step, struct change *change)
{
    const int status = is_parsed ? fsp_run(map, FSP_RELEASE_GIL, step, change) : FSP_RAISED;

    Py_XDECREF(change->key.copy);
    Py_XDECREF(change->value.copy);
    Py_XDECREF(change->expected.copy);
    return status;
}

/* Returns Python's False if the call's condition did not hold. */
static PyObject *to_bool(int status)
{
    if (status == 0 || status == -ENOENT || status == -EEXIST || status == -ECANCELED)
        return PyBool_FromLong(status == 0);
    return fsp_raise(status);
}

static int put(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fs_put_ttl(handle->map, change->key.data, change->key.len, change->value.data,
                      change->value.len, change->ttl_ms);
}

static int add(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fs_add_ttl(handle->map, change->key.data, change->key.len, change->value.data,
                      change->value.len, change->ttl_ms);
}

static int store(PyObject *map, PyObject *args, PyObject *keywords, const char *format,
                 fsp_step *step)
{
    static const char *const names[] = {"key", "value", "ttl", NULL};
    struct change change = {0};

    return apply(map,
                 fsp_parse(args, keywords, format, names, fsp_to_bytes, &change.key, fsp_to_bytes,
                           &change.value, fsp_to_ttl_ms, &change.ttl_ms),
                 step, &change);
}

PyObject *fsp_map_put(PyObject *self, PyObject *args, PyObject *keywords)
{
    const int status = store(self, args, keywords, "O&O&|O&:put", put);

    return status < 0 ? fsp_raise(status) : Py_NewRef(Py_None);
}

PyObject *fsp_map_add(PyObject *self, PyObject *args, PyObject *keywords)
{
    return to_bool(store(self, args, keywords, "O&O&|O&:add", add));
}

static int delete_key(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fsp_or_absent(fs_delete(handle->map, change->key.data, change->key.len));
}

int fsp_map_assign(PyObject *self, PyObject *key, PyObject *value)
{
    struct change change = {0};
    const bool is_parsed =
        fsp_to_bytes(key, &change.key) && (!value || fsp_to_bytes(value, &change.value));
    const int status = apply(self, is_parsed, value ? put : delete_key, &change);

    if (status < 0)
        fsp_raise_for_key(status, key);
    return status < 0 ? -1 : 0;
}

PyObject *fsp_map_delete(PyObject *self, PyObject *key)
{
    struct change change = {0};

    return to_bool(apply(self, fsp_to_bytes(key, &change.key), delete_key, &change));
}

static int cas(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fs_cas(handle->map, change->key.data, change->key.len, change->expected.data,
                  change->expected.len, change->value.data, change->value.len);
}

PyObject *fsp_map_cas(PyObject *self, PyObject *args, PyObject *keywords)
{
    static const char *const names[] = {"key", "expected", "value", NULL};
    struct change change = {0};
    const bool is_parsed = fsp_parse(args, keywords, "O&O&O&:cas", names, fsp_to_bytes, &change.key,
                                     fsp_to_bytes, &change.expected, fsp_to_bytes, &change.value);

    return to_bool(apply(self, is_parsed, cas, &change));
}

static int delete_if(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fs_delete_if(handle->map, change->key.data, change->key.len, change->expected.data,
                        change->expected.len);
}

PyObject *fsp_map_delete_if(PyObject *self, PyObject *args, PyObject *keywords)
{
    static const char *const names[] = {"key", "expected", NULL};
    struct change change = {0};
    const bool is_parsed = fsp_parse(args, keywords, "O&O&:delete_if", names, fsp_to_bytes,
                                     &change.key, fsp_to_bytes, &change.expected);

    return to_bool(apply(self, is_parsed, delete_if, &change));
}

static int incr(struct fsp_handle *handle, void *arg)
{
    struct change *const change = arg;

    return fs_incr_ttl(handle->map, change->key.data, change->key.len, change->delta, &change->sum,
                       change->ttl_ms);
}

PyObject *fsp_map_incr(PyObject *self, PyObject *args, PyObject *keywords)
{
    static const char *const names[] = {"key", "delta", "ttl", NULL};
    struct change change = {.delta = 1};
    const bool is_parsed = fsp_parse(args, keywords, "O&|LO&:incr", names, fsp_to_bytes,
                                     &change.key, &change.delta, fsp_to_ttl_ms, &change.ttl_ms);
    const int status = apply(self, is_parsed, incr, &change);

    return status < 0 ? fsp_raise(status) : PyLong_FromLongLong(change.sum);
}

static int expire(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fsp_or_absent(fs_expire(handle->map, change->key.data, change->key.len, change->ttl_ms));
}

PyObject *fsp_map_expire(PyObject *self, PyObject *args, PyObject *keywords)
{
    static const char *const names[] = {"key", "ttl", NULL};
    struct change change = {0};
    const bool is_parsed = fsp_parse(args, keywords, "O&O&:expire", names, fsp_to_bytes,
                                     &change.key, fsp_to_ttl_ms, &change.ttl_ms);

    return to_bool(apply(self, is_parsed, expire, &change));
}

static int read_ttl(struct fsp_handle *handle, void *arg)
{
    struct change *const change = arg;

    return fsp_or_absent(fs_ttl(handle->map, change->key.data, change->key.len, &change->ttl_ms));
}

PyObject *fsp_map_ttl(PyObject *self, PyObject *key)
{
    struct change change = {0};
    const int status = apply(self, fsp_to_bytes(key, &change.key), read_ttl, &change);

    return status < 0 ? fsp_raise_for_key(status, key) : fsp_from_ttl_ms(change.ttl_ms);
}

static int await_change(struct fsp_handle *handle, void *arg)
{
    const struct change *const change = arg;

    return fs_wait(handle->map, change->key.data, change->key.len, change->expected.data,
                   change->expected.len, change->timeout_ms);
}

PyObject *fsp_map_wait(PyObject *self, PyObject *args)
{
    struct change change = {0};
    const bool is_parsed =
        PyArg_ParseTuple(args, "O&O&i", fsp_to_bytes, &change.key, fsp_to_bytes_or_null,
                         &change.expected, &change.timeout_ms);
    const int status = apply(self, is_parsed, await_change, &change);

    return status == -ETIMEDOUT || status == -EINTR ? Py_NewRef(Py_False) : to_bool(status);
}

/* The struct's key is the start of the range, and its value is the end. */
static int delete_range(struct fsp_handle *handle, void *arg)
{
    struct change *const change = arg;

    return fs_delete_range(handle->map, change->key.data, change->key.len, change->value.data,
                           change->value.len, &change->deleted);
}

PyObject *fsp_map_delete_range(PyObject *self, PyObject *args)
{
    struct change change = {0};
    const bool is_parsed = PyArg_ParseTuple(args, "O&O&", fsp_to_bytes_or_null, &change.key,
                                            fsp_to_bytes_or_null, &change.value);
    const int status = apply(self, is_parsed, delete_range, &change);

    return status < 0 ? fsp_raise(status) : PyLong_FromUnsignedLongLong(change.deleted);
}
