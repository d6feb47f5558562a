/*
 * fsclient.Cursor. It remembers where it is, so that it can go on with another handle. Its steps
 * keep the GIL and run no Python code, so threads may share it.
 */
#include "native.h"

struct cursor {
    PyObject base;
    PyObject *map;
    PyObject *from; /* this and the next two are bytes, or NULL */
    PyObject *to;
    PyObject *position;
    bool is_past; /* the position is the row last returned, not a key that was sought */
    bool is_over;
    bool is_closed;
    unsigned flags;
    struct fsp_handle *handle; /* what `cursor` is open on, or NULL */
    fs_cursor *cursor;
};

static struct fsp_bytes bytes_of(PyObject *object)
{
    if (!object)
        return (struct fsp_bytes){0};
    return (struct fsp_bytes){.data = PyBytes_AsString(object),
                              .len = (size_t)PyBytes_Size(object)};
}

static void let_go(struct cursor *self)
{
    fs_cursor_close(self->cursor);
    self->cursor = NULL;
    Py_CLEAR(self->handle);
}

static void move_to(struct cursor *self, PyObject *position, bool is_past)
{
    Py_XDECREF(self->position);
    self->position = position;
    self->is_past = is_past;
}

static int check_open(const struct cursor *self)
{
    if (self->is_closed)
        PyErr_SetString(PyExc_ValueError, "the cursor is closed");
    return self->is_closed ? FSP_RAISED : 0;
}

static int open_on(struct fsp_handle *handle, void *arg)
{
    struct cursor *const self = arg;

    if (self->handle == handle)
        return 0;
    const struct fsp_bytes from = bytes_of(self->from);
    const struct fsp_bytes to = bytes_of(self->to);
    const struct fsp_bytes position = bytes_of(self->position);
    int status = check_open(self);

    let_go(self);
    if (status == 0)
        status = fs_cursor_open(handle->map, from.data, from.len, to.data, to.len, self->flags,
                                &self->cursor);
    if (status == 0 && position.data)
        status = fs_cursor_seek(self->cursor, position.data, position.len);
    if (status == 0)
        self->handle = (struct fsp_handle *)Py_NewRef(&handle->base);
    return status;
}

struct row {
    struct cursor *cursor;
    PyObject *key;
    PyObject *value;
};

static bool is_last_returned(const struct cursor *self, const void *key, size_t key_len)
{
    const struct fsp_bytes last = bytes_of(self->position);

    return self->is_past && last.len == key_len && memcmp(last.data, key, key_len) == 0;
}

static int advance(struct fsp_handle *handle, void *arg)
{
    struct row *const row = arg;
    struct cursor *const self = row->cursor;
    const void *key, *value;
    size_t key_len, value_len;
    int status = open_on(handle, self);

    if (status < 0)
        return status;
    do
        status = fs_cursor_next(self->cursor, &key, &key_len, &value, &value_len);
    while (status > 0 && is_last_returned(self, key, key_len));
    if (status <= 0) {
        self->is_over = status == 0;
        let_go(self);
        return status;
    }
    row->key = PyBytes_FromStringAndSize(key, (Py_ssize_t)key_len);
    row->value = row->key ? PyBytes_FromStringAndSize(value, (Py_ssize_t)value_len) : NULL;
    if (!row->value) {
        let_go(self);
        return FSP_RAISED;
    }
    move_to(self, Py_NewRef(row->key), true);
    return status;
}

static PyObject *cursor_next(PyObject *object)
{
    struct cursor *const self = (struct cursor *)object;
    struct row row = {.cursor = self};
    const int status =
        self->is_over ? check_open(self) : fsp_run(self->map, FSP_KEEP_GIL, advance, &row);
    PyObject *const pair = status > 0 ? PyTuple_Pack(2, row.key, row.value) : NULL;

    Py_XDECREF(row.key);
    Py_XDECREF(row.value);
    return status < 0 ? fsp_raise(status) : pair;
}

static PyObject *cursor_seek(PyObject *object, PyObject *key)
{
    struct cursor *const self = (struct cursor *)object;
    PyObject *const position = fsp_as_bytes(key);
    const int status = !position                             ? FSP_RAISED
                       : PyBytes_Size(position) > FS_KEY_MAX ? -E2BIG
                                                             : check_open(self);

    if (status < 0) {
        Py_XDECREF(position);
        return fsp_raise(status);
    }
    let_go(self);
    move_to(self, position, false);
    self->is_over = false;
    return Py_NewRef(Py_None);
}

static PyObject *cursor_ttl(PyObject *object, PyObject *Py_UNUSED(args))
{
    const struct cursor *const self = (struct cursor *)object;
    uint64_t ttl_ms;

    if (check_open(self) < 0)
        return NULL;
    if (!self->is_past)
        return PyErr_Format(PyExc_ValueError, "the cursor has not returned a row");
    if (self->handle && fs_cursor_ttl(self->cursor, &ttl_ms) == 0)
        return fsp_from_ttl_ms(ttl_ms);
    PyObject *const key = Py_NewRef(self->position);
    PyObject *const ttl = fsp_map_ttl(self->map, key);
    Py_DECREF(key);
    return ttl;
}

static PyObject *cursor_close(PyObject *object, PyObject *Py_UNUSED(args))
{
    struct cursor *const self = (struct cursor *)object;

    self->is_closed = true;
    let_go(self);
    return Py_NewRef(Py_None);
}

static PyObject *cursor_enter(PyObject *self, PyObject *Py_UNUSED(args))
{
    return Py_NewRef(self);
}

static bool set_bound(PyObject **bound, PyObject *given)
{
    return given == Py_None || (*bound = fsp_as_bytes(given));
}

static PyObject *cursor_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    static const char *const names[] = {"map", "start", "stop", "reverse", NULL};
    PyObject *map, *from, *to;
    int is_reverse;

    if (!fsp_parse(args, keywords, "O!OOp:Cursor", names, fsp_map_type, &map, &from, &to,
                   &is_reverse))
        return NULL;
    struct cursor *const self = (struct cursor *)PyType_GenericAlloc(type, 0);
    if (!self)
        return NULL;
    self->map = Py_NewRef(map);
    self->flags = is_reverse ? FS_REVERSE : 0;
    const int status = set_bound(&self->from, from) && set_bound(&self->to, to)
                           ? fsp_run(map, FSP_KEEP_GIL, open_on, self)
                           : FSP_RAISED;
    if (status == 0)
        return &self->base;
    Py_DECREF(self);
    return fsp_raise(status);
}

static int cursor_traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(Py_TYPE(self));
    Py_VISIT(((struct cursor *)self)->map);
    return 0;
}

static void cursor_dealloc(PyObject *object)
{
    struct cursor *const self = (struct cursor *)object;

    PyObject_GC_UnTrack(object);
    let_go(self);
    Py_XDECREF(self->from);
    Py_XDECREF(self->to);
    Py_XDECREF(self->position);
    Py_XDECREF(self->map);
    fsp_free(object);
}

static PyMethodDef methods[] = {
    {"seek", cursor_seek, METH_O,
     "seek($self, key, /)\n--\n\nGo on from the first key at or after this one, within the range; "
     "in reverse, at or before it."},
    {"ttl", cursor_ttl, METH_NOARGS, "ttl($self)\n--\n\nAs Map.ttl(), for the row last returned."},
    {"close", cursor_close, METH_NOARGS, "close($self)\n--\n\nFree the rows that were read ahead."},
    {"__enter__", cursor_enter, METH_NOARGS, NULL},
    {"__exit__", cursor_close, METH_VARARGS, NULL},
    {0}};

static char doc[] = "An iterator of (key, value) pairs in key order, from Map.scan().\n\n"
                    "It gives every key that is there throughout, once, but it is not a snapshot. "
                    "It holds nothing in the store, and the map may be changed meanwhile.";

PyType_Spec fsp_cursor_spec = {.name = "fsclient.Cursor",
                               .basicsize = sizeof(struct cursor),
                               .flags = Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_IMMUTABLETYPE,
                               .slots = (PyType_Slot[]){{Py_tp_new, cursor_new},
                                                        {Py_tp_dealloc, cursor_dealloc},
                                                        {Py_tp_traverse, cursor_traverse},
                                                        {Py_tp_iter, PyObject_SelfIter},
                                                        {Py_tp_iternext, cursor_next},
                                                        {Py_tp_methods, methods},
                                                        {Py_tp_doc, doc},
                                                        {0}}};
