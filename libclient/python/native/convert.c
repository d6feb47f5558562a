/* Between Python's objects and exceptions, and the library's arguments and statuses. */
#include "native.h"

#include <math.h>

/* The library cuts a longer time to live down anyway. */
#define LONGEST_TTL_MS 1e18

static int borrow(PyObject *object, struct fsp_bytes *bytes)
{
    Py_ssize_t len;

    if (PyBytes_AsStringAndSize(object, &bytes->data, &len) < 0)
        return 0;
    bytes->len = (size_t)len;
    return 1;
}

/* Another thread could change a buffer during the call, and a key that changes breaks the order. */
static PyObject *copy_buffer(PyObject *object)
{
    Py_buffer buffer;

    if (!PyObject_CheckBuffer(object))
        return PyErr_Format(PyExc_TypeError, "keys and values are str or bytes-like, not %R",
                            Py_TYPE(object));
    if (PyObject_GetBuffer(object, &buffer, PyBUF_FULL_RO) < 0)
        return NULL;
    const bool is_too_long = buffer.len > FS_VALUE_MAX;
    PyBuffer_Release(&buffer);
    return is_too_long ? fsp_raise(-E2BIG) : PyBytes_FromObject(object);
}

int fsp_to_bytes(PyObject *object, void *bytes)
{
    struct fsp_bytes *const out = bytes;
    Py_ssize_t len;

    if (PyBytes_CheckExact(object))
        return borrow(object, out);
    if (!PyUnicode_Check(object)) {
        out->copy = copy_buffer(object);
        return out->copy && borrow(out->copy, out);
    }
    const union {
        const char *constant;
        char *data;
    } text = {PyUnicode_AsUTF8AndSize(object, &len)};
    if (!text.data)
        return 0;
    out->data = text.data;
    out->len = (size_t)len;
    return 1;
}

int fsp_to_bytes_or_null(PyObject *object, void *bytes)
{
    return object == Py_None || fsp_to_bytes(object, bytes);
}

PyObject *fsp_as_bytes(PyObject *object)
{
    struct fsp_bytes bytes = {0};

    if (!fsp_to_bytes(object, &bytes))
        return NULL;
    return bytes.copy ? bytes.copy : PyBytes_FromStringAndSize(bytes.data, (Py_ssize_t)bytes.len);
}

int fsp_to_ttl_ms(PyObject *object, void *ttl_ms)
{
    if (object == Py_None)
        return 1;
    PyObject *const number =
        PyNumber_Check(object) ? Py_NewRef(object)
        : PyObject_HasAttrString(object, "total_seconds")
            ? PyObject_CallMethod(object, "total_seconds", NULL)
            : PyErr_Format(PyExc_TypeError, "ttl is seconds, a timedelta or None, not %R", object);
    const double seconds = number ? PyFloat_AsDouble(number) : 0;

    Py_XDECREF(number);
    if (PyErr_Occurred())
        return 0;
    if (!(seconds > 0)) {
        PyErr_Format(PyExc_ValueError, "ttl must be above 0, or None for no expiry, not %R",
                     object);
        return 0;
    }
    *(uint64_t *)ttl_ms = (uint64_t)fmin(ceil(seconds * 1000), LONGEST_TTL_MS);
    return 1;
}

PyObject *fsp_from_ttl_ms(uint64_t ttl_ms)
{
    return ttl_ms ? PyFloat_FromDouble((double)ttl_ms / 1000) : Py_NewRef(Py_None);
}

bool fsp_parse(PyObject *args, PyObject *keywords, const char *format, const char *const *names,
               ...)
{
    const union {
        const char *const *constant;
        char **list;
    } given = {names};
    va_list outs;

    va_start(outs, names);
    const bool is_parsed = PyArg_VaParseTupleAndKeywords(args, keywords, format, given.list, outs);
    va_end(outs);
    return is_parsed;
}

PyObject *fsp_raise_with(int status, const char *message)
{
    PyObject *const errors = PyImport_ImportModule("fsclient._errors");
    PyObject *const error =
        errors ? PyObject_CallMethod(errors, "from_errno", "iy", -status, message) : NULL;

    if (error)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    Py_XDECREF(error);
    Py_XDECREF(errors);
    return NULL;
}

PyObject *fsp_raise(int status)
{
    return status == FSP_RAISED ? NULL : fsp_raise_with(status, fs_strerror(status));
}

PyObject *fsp_raise_for_key(int status, PyObject *key)
{
    if (status != -ENOENT)
        return fsp_raise(status);
    PyErr_SetObject(PyExc_KeyError, key);
    return NULL;
}
