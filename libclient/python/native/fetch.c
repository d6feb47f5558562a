/* The calls of a map that return values. */
#include "native.h"

/* A value of up to so many bytes is fetched in one call, and a longer one in two. */
#define SHORT_VALUE 4096
#define BATCH 32
#define SHORT_VALUE_IN_BATCH 512

struct fetch {
    struct fsp_bytes key; /* a pop fills it */
    char *buf;
    size_t buf_len;
    size_t value_len;
    unsigned flags;
    int timeout_ms;
};

static int get(struct fsp_handle *handle, void *arg)
{
    struct fetch *const fetch = arg;

    return fsp_or_absent(fs_get(handle->map, fetch->key.data, fetch->key.len, fetch->buf,
                                fetch->buf_len, &fetch->value_len));
}

static int take(struct fsp_handle *handle, void *arg)
{
    struct fetch *const fetch = arg;

    return fsp_or_absent(fs_take(handle->map, fetch->key.data, fetch->key.len, fetch->buf,
                                 fetch->buf_len, &fetch->value_len));
}

static int pop(struct fsp_handle *handle, void *arg)
{
    struct fetch *const fetch = arg;

    return fs_pop(handle->map, fetch->flags, fetch->timeout_ms, fetch->key.data, &fetch->key.len,
                  fetch->buf, fetch->buf_len, &fetch->value_len);
}

/* Runs a step until the value fits. With the status 0, *value is a new reference. */
static int fetch_value(PyObject *map, enum fsp_gil gil, fsp_step *step, struct fetch *fetch,
                       PyObject **value)
{
    char first[SHORT_VALUE];
    PyObject *room = NULL;
    int status;

    fetch->buf = first;
    fetch->buf_len = sizeof first;
    while ((status = fsp_run(map, gil, step, fetch)) == -ERANGE) {
        Py_XDECREF(room);
        room = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)fetch->value_len);
        if (!room)
            return FSP_RAISED;
        fetch->buf = PyBytes_AsString(room);
        fetch->buf_len = fetch->value_len;
    }
    if (status == 0) {
        *value = room && fetch->value_len == fetch->buf_len
                     ? Py_NewRef(room)
                     : PyBytes_FromStringAndSize(fetch->buf, (Py_ssize_t)fetch->value_len);
        status = *value ? 0 : FSP_RAISED;
    }
    Py_XDECREF(room);
    return status;
}

/* Without a fallback, a missing key is a KeyError. */
static PyObject *value_of(PyObject *map, enum fsp_gil gil, fsp_step *step, PyObject *key,
                          PyObject *fallback)
{
    struct fetch fetch = {0};
    PyObject *value = NULL;

    if (!fsp_to_bytes(key, &fetch.key))
        return NULL;
    const int status = fetch_value(map, gil, step, &fetch, &value);
    Py_XDECREF(fetch.key.copy);
    if (status == 0)
        return value;
    return status == -ENOENT && fallback ? Py_NewRef(fallback) : fsp_raise_for_key(status, key);
}

PyObject *fsp_map_subscript(PyObject *self, PyObject *key)
{
    return value_of(self, FSP_KEEP_GIL, get, key, NULL);
}

static bool is_named(PyObject *names, Py_ssize_t index, const char *name)
{
    return PyUnicode_CompareWithASCIIString(PyTuple_GetItem(names, index), name) == 0;
}

PyObject *fsp_map_get(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *names)
{
    const Py_ssize_t total = count + (names ? PyTuple_Size(names) : 0);

    if (count < 1 || total > 2 || (total > count && !is_named(names, 0, "default")))
        return PyErr_Format(PyExc_TypeError, "get() takes a key, and perhaps a default");
    return value_of(self, FSP_KEEP_GIL, get, args[0], total == 2 ? args[1] : Py_None);
}

PyObject *fsp_map_take(PyObject *self, PyObject *key)
{
    return value_of(self, FSP_RELEASE_GIL, take, key, Py_None);
}

int fsp_map_contains(PyObject *self, PyObject *key)
{
    struct fetch fetch = {0};
    const int status =
        fsp_to_bytes(key, &fetch.key) ? fsp_run(self, FSP_KEEP_GIL, get, &fetch) : FSP_RAISED;

    Py_XDECREF(fetch.key.copy);
    if (status == 0 || status == -ERANGE || status == -ENOENT)
        return status != -ENOENT;
    fsp_raise(status);
    return -1;
}

PyObject *fsp_map_pop_end(PyObject *self, PyObject *args)
{
    char key[FS_KEY_MAX];
    struct fetch fetch = {.key.data = key};
    PyObject *value = NULL;
    int is_last;

    if (!PyArg_ParseTuple(args, "pi", &is_last, &fetch.timeout_ms))
        return NULL;
    fetch.flags = is_last ? FS_REVERSE : 0;
    const int status = fetch_value(self, FSP_RELEASE_GIL, pop, &fetch, &value);
    if (status == 0)
        return Py_BuildValue("y#N", key, (Py_ssize_t)fetch.key.len, value);
    return status == -ETIMEDOUT || status == -EINTR ? Py_NewRef(Py_None) : fsp_raise(status);
}

struct batch {
    size_t count;
    struct fsp_bytes keys[BATCH];
    struct fs_lookup items[BATCH];
    char values[BATCH][SHORT_VALUE_IN_BATCH];
};

static int get_batch(struct fsp_handle *handle, void *arg)
{
    struct batch *const batch = arg;

    return fs_get_many(handle->map, batch->items, batch->count);
}

static PyObject *value_in_batch(PyObject *map, const struct fs_lookup *item, PyObject *key)
{
    if (item->status == 0)
        return PyBytes_FromStringAndSize(item->buf, (Py_ssize_t)item->value_len);
    if (item->status == -ERANGE)
        return value_of(map, FSP_KEEP_GIL, get, key, Py_None);
    return fsp_or_absent(item->status) == -ENOENT ? Py_NewRef(Py_None) : fsp_raise(item->status);
}

/* Appends the values of the tuple's keys from `first` on, up to a batch of them. */
static int append_batch(PyObject *map, PyObject *keys, Py_ssize_t first, PyObject *values)
{
    const size_t left = (size_t)(PyTuple_Size(keys) - first);
    struct batch batch;
    int status = 0;

    for (batch.count = 0; status == 0 && batch.count < Py_MIN(left, BATCH); batch.count++) {
        struct fsp_bytes *const key = &batch.keys[batch.count];

        *key = (struct fsp_bytes){0};
        if (!fsp_to_bytes(PyTuple_GetItem(keys, first + (Py_ssize_t)batch.count), key))
            status = FSP_RAISED;
        batch.items[batch.count] = (struct fs_lookup){.key = key->data,
                                                      .key_len = key->len,
                                                      .buf = batch.values[batch.count],
                                                      .buf_len = SHORT_VALUE_IN_BATCH};
    }
    if (status == 0)
        status = fsp_run(map, FSP_KEEP_GIL, get_batch, &batch);
    for (size_t i = 0; i < batch.count; i++) {
        PyObject *const key = PyTuple_GetItem(keys, first + (Py_ssize_t)i);
        PyObject *const value = status == 0 ? value_in_batch(map, &batch.items[i], key) : NULL;

        if (status == 0 && (!value || PyList_Append(values, value) < 0))
            status = FSP_RAISED;
        Py_XDECREF(value);
        Py_XDECREF(batch.keys[i].copy);
    }
    return status;
}

PyObject *fsp_map_get_many(PyObject *self, PyObject *keys)
{
    if (PyUnicode_Check(keys) || PyBytes_Check(keys))
        return PyErr_Format(PyExc_TypeError, "get_many() takes an iterable of keys, not one key");
    PyObject *const held = PySequence_Tuple(keys);
    PyObject *const values = held ? PyList_New(0) : NULL;
    int status = values ? 0 : FSP_RAISED;

    for (Py_ssize_t first = 0; status == 0 && first < PyTuple_Size(held); first += BATCH)
        status = append_batch(self, held, first, values);
    Py_XDECREF(held);
    if (status == 0)
        return values;
    Py_XDECREF(values);
    return fsp_raise(status);
}
