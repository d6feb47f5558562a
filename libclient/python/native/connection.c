/* The objects that own an fs_client and an fs_map. Neither can be closed, except by being freed. */
#include "native.h"

struct connection {
    PyObject base;
    fs_client *client;
};

PyTypeObject *fsp_handle_type;
uint64_t fsp_forks;

void fsp_free(PyObject *self)
{
    PyTypeObject *const type = Py_TYPE(self);

    ((freefunc)PyType_GetSlot(type, Py_tp_free))(self);
    Py_DECREF(type);
}

static fs_client *client_of(PyObject *self)
{
    return ((struct connection *)self)->client;
}

static PyObject *connection_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    static const char *const names[] = {"socket", "readonly", NULL};
    const char *path;
    int is_read_only;
    char cause[512];

    if (!fsp_parse(args, keywords, "yp", names, &path, &is_read_only))
        return NULL;
    struct connection *const self = (struct connection *)PyType_GenericAlloc(type, 0);
    if (!self)
        return NULL;
    PyThreadState *const state = PyEval_SaveThread();
    const int status = fs_connect_explained(path, is_read_only ? FS_RDONLY : 0, &self->client,
                                            cause, sizeof cause);
    PyEval_RestoreThread(state);
    if (status == 0)
        return &self->base;
    Py_DECREF(self);
    return fsp_raise_with(status, cause);
}

static void connection_dealloc(PyObject *self)
{
    fs_disconnect(client_of(self));
    fsp_free(self);
}

static PyObject *raise_for_name(int status)
{
    if (status == -EINVAL)
        return fsp_raise_with(status, "a map's name has 1 to 255 bytes and no control characters");
    if (status == -ENOENT)
        return fsp_raise_with(status, "no such map");
    return fsp_raise(status);
}

static PyObject *connection_open(PyObject *self, PyObject *args)
{
    const char *name;
    unsigned flags;

    if (!PyArg_ParseTuple(args, "sI", &name, &flags))
        return NULL;
    struct fsp_handle *const handle = (struct fsp_handle *)PyType_GenericAlloc(fsp_handle_type, 0);
    if (!handle)
        return NULL;
    handle->connection = Py_NewRef(self);
    handle->forks = fsp_forks;
    PyThreadState *const state = PyEval_SaveThread();
    const int status = fs_map_open(client_of(self), name, flags, &handle->map);
    PyEval_RestoreThread(state);
    if (status == 0)
        return &handle->base;
    Py_DECREF(handle);
    return raise_for_name(status);
}

static PyObject *connection_drop(PyObject *self, PyObject *args)
{
    const char *name;

    if (!PyArg_ParseTuple(args, "s", &name))
        return NULL;
    PyThreadState *const state = PyEval_SaveThread();
    const int status = fs_map_drop(client_of(self), name);
    PyEval_RestoreThread(state);
    return status < 0 ? raise_for_name(status) : Py_NewRef(Py_None);
}

static PyObject *connection_replace(PyObject *self, PyObject *args)
{
    const char *name;
    const char *with;

    if (!PyArg_ParseTuple(args, "ss", &name, &with))
        return NULL;
    PyThreadState *const state = PyEval_SaveThread();
    const int status = fs_map_replace(client_of(self), name, with);
    PyEval_RestoreThread(state);
    return status < 0 ? raise_for_name(status) : Py_NewRef(Py_None);
}

struct listing {
    PyObject *names;
    PyThreadState *state; /* NULL once the GIL has been taken back */
};

/* Only the search for names can wait, and it has ended by the time the first name is visited. */
static int append_name(const char *name, void *arg)
{
    struct listing *const listing = arg;

    if (listing->state)
        PyEval_RestoreThread(listing->state);
    listing->state = NULL;
    PyObject *const text = PyUnicode_DecodeUTF8(name, (Py_ssize_t)strlen(name), "replace");
    const int status = text && PyList_Append(listing->names, text) == 0 ? 0 : FSP_RAISED;
    Py_XDECREF(text);
    return status;
}

static PyObject *connection_names(PyObject *self, PyObject *Py_UNUSED(args))
{
    struct listing listing = {.names = PyList_New(0)};

    if (!listing.names)
        return NULL;
    listing.state = PyEval_SaveThread();
    const int status = fs_map_list(client_of(self), append_name, &listing);
    if (listing.state)
        PyEval_RestoreThread(listing.state);
    if (status == 0)
        return listing.names;
    Py_DECREF(listing.names);
    return fsp_raise(status);
}

static PyObject *connection_vector(PyObject *self, PyObject *Py_UNUSED(args))
{
    return PyUnicode_FromString(fs_client_vector(client_of(self)));
}

static PyMethodDef connection_methods[] = {{"open", connection_open, METH_VARARGS, NULL},
                                           {"drop", connection_drop, METH_VARARGS, NULL},
                                           {"replace", connection_replace, METH_VARARGS, NULL},
                                           {"names", connection_names, METH_NOARGS, NULL},
                                           {"vector", connection_vector, METH_NOARGS, NULL},
                                           {0}};

PyType_Spec fsp_connection_spec = {.name = "fsclient._native.Connection",
                                   .basicsize = sizeof(struct connection),
                                   .flags = Py_TPFLAGS_IMMUTABLETYPE,
                                   .slots = (PyType_Slot[]){{Py_tp_new, connection_new},
                                                            {Py_tp_dealloc, connection_dealloc},
                                                            {Py_tp_methods, connection_methods},
                                                            {0}}};

static void handle_dealloc(PyObject *self)
{
    struct fsp_handle *const handle = (struct fsp_handle *)self;

    fs_map_close(handle->map);
    Py_DECREF(handle->connection);
    fsp_free(self);
}

PyObject *fsp_limit_result(int status)
{
    if (status == -EINVAL)
        return fsp_raise_with(status,
                              "only a cache has a limit, and this map was made without evict");
    return status < 0 ? fsp_raise(status) : Py_NewRef(Py_None);
}

/* For Map._open(), which sets the limit before the map takes the handle. */
static PyObject *handle_set_limit(PyObject *self, PyObject *limit)
{
    const uint64_t bytes = PyLong_AsUnsignedLongLong(limit);

    if (PyErr_Occurred())
        return NULL;
    PyThreadState *const state = PyEval_SaveThread();
    const int status = fs_map_set_limit(((struct fsp_handle *)self)->map, bytes);
    PyEval_RestoreThread(state);
    return fsp_limit_result(status);
}

static PyMethodDef handle_methods[] = {{"set_limit", handle_set_limit, METH_O, NULL}, {0}};

PyType_Spec fsp_handle_spec = {
    .name = "fsclient._native.Handle",
    .basicsize = sizeof(struct fsp_handle),
    .flags = FSP_SEALED,
    .slots =
        (PyType_Slot[]){{Py_tp_dealloc, handle_dealloc}, {Py_tp_methods, handle_methods}, {0}}};
