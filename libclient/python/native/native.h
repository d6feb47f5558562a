/*
 * The extension module fsclient._native, on Python's stable ABI.
 *
 * Each of the library's handles belongs to one Python object, which closes it when it is freed and
 * holds a reference to what it came from: a cursor to a handle, and a handle to a connection. A
 * call holds a reference to its handle too. To close something is to drop a reference, so nothing
 * that is in use can be freed, whatever the order or the thread.
 */
#ifndef FSD_PYTHON_NATIVE_H
#define FSD_PYTHON_NATIVE_H

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <errno.h>
#include <fsclient.h>
#include <stdbool.h>

/* A status that means that a Python exception is set. */
#define FSP_RAISED INT_MIN
/* For a method table's entry that takes more than two arguments. */
#define FSP_METHOD(function) ((PyCFunction)(void (*)(void))(function))
#define FSP_KEYWORDS (METH_VARARGS | METH_KEYWORDS)
#define FSP_SEALED (Py_TPFLAGS_DISALLOW_INSTANTIATION | Py_TPFLAGS_IMMUTABLETYPE)

/* ---- convert.c ---- */

/* Bytes that cannot change. They lie in `copy`, or else in an object that the caller holds. */
struct fsp_bytes {
    char *data;
    size_t len;
    PyObject *copy;
};

/* Converters for "O&". The first two fill a zeroed struct, whose `copy` the caller releases. */
int fsp_to_bytes(PyObject *object, void *bytes);
int fsp_to_bytes_or_null(PyObject *object, void *bytes);
int fsp_to_ttl_ms(PyObject *object, void *ttl_ms);

/* A new reference to a bytes object with the same contents. */
PyObject *fsp_as_bytes(PyObject *object);

/* Seconds, or None for 0. */
PyObject *fsp_from_ttl_ms(uint64_t ttl_ms);

/* PyArg_ParseTupleAndKeywords(), with constant names. */
bool fsp_parse(PyObject *args, PyObject *keywords, const char *format, const char *const *names,
               ...);

/* For a call that takes only a key: one that is too long or empty is absent like any other. */
static inline int fsp_or_absent(int status)
{
    return status == -E2BIG ? -ENOENT : status;
}

/* These set an exception and return NULL. With FSP_RAISED, fsp_raise() keeps the present one. */
PyObject *fsp_raise(int status);
PyObject *fsp_raise_with(int status, const char *message);
/* As fsp_raise(), but -ENOENT is a KeyError. */
PyObject *fsp_raise_for_key(int status, PyObject *key);

/* ---- connection.c ---- */

struct fsp_handle {
    PyObject base;
    fs_map *map;
    PyObject *connection;
    uint64_t forks; /* fsp_forks, when the handle was last used */
};

extern PyType_Spec fsp_connection_spec;
extern PyType_Spec fsp_handle_spec;
extern PyTypeObject *fsp_handle_type;
/* How many forks lie between this process and the one that loaded the module. */
extern uint64_t fsp_forks;

/* Turns a status of fs_map_set_limit() into None or an exception. */
PyObject *fsp_limit_result(int status);

/* Ends a type's tp_dealloc. */
void fsp_free(PyObject *self);

/* ---- run.c ---- */

/* A map has no handle before its first call, nor after its handle has turned stale. */
struct fsp_map {
    PyObject base;
    struct fsp_handle *handle;
    bool is_closed;
};

/* Reads never wait, so they keep the GIL. A write may have to wait for the daemon. */
enum fsp_gil {
    FSP_KEEP_GIL,
    FSP_RELEASE_GIL
};

typedef int fsp_step(struct fsp_handle *handle, void *arg);

/* Runs a step on the map's handle, and again on a new one for as long as it returns -ESTALE. */
int fsp_run(PyObject *self, enum fsp_gil gil, fsp_step *step, void *arg);

/* ---- fetch.c: the calls that return values ---- */

PyObject *fsp_map_subscript(PyObject *self, PyObject *key);
PyObject *fsp_map_get(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *names);
PyObject *fsp_map_get_many(PyObject *self, PyObject *keys);
PyObject *fsp_map_take(PyObject *self, PyObject *key);
PyObject *fsp_map_pop_end(PyObject *self, PyObject *args);
int fsp_map_contains(PyObject *self, PyObject *key);

/* ---- change.c: the calls that return a bool or a number ---- */

int fsp_map_assign(PyObject *self, PyObject *key, PyObject *value);
PyObject *fsp_map_put(PyObject *self, PyObject *args, PyObject *keywords);
PyObject *fsp_map_add(PyObject *self, PyObject *args, PyObject *keywords);
PyObject *fsp_map_delete(PyObject *self, PyObject *key);
PyObject *fsp_map_cas(PyObject *self, PyObject *args, PyObject *keywords);
PyObject *fsp_map_delete_if(PyObject *self, PyObject *args, PyObject *keywords);
PyObject *fsp_map_incr(PyObject *self, PyObject *args, PyObject *keywords);
PyObject *fsp_map_expire(PyObject *self, PyObject *args, PyObject *keywords);
PyObject *fsp_map_ttl(PyObject *self, PyObject *key);
PyObject *fsp_map_wait(PyObject *self, PyObject *args);
PyObject *fsp_map_delete_range(PyObject *self, PyObject *args);

/* ---- view.c, map.c and cursor.c ---- */

PyObject *fsp_map_view(PyObject *self, PyObject *args);

extern PyType_Spec fsp_loan_spec;
extern PyTypeObject *fsp_loan_type;
extern PyType_Spec fsp_map_spec;
extern PyTypeObject *fsp_map_type;
extern PyType_Spec fsp_cursor_spec;

#endif
