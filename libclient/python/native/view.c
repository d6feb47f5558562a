/*
 * Map.view(). A Loan object exposes the value as a buffer. Python cannot revoke a slice that
 * outlives the callback, so the Loan holds a reference to the handle, which keeps the segment
 * mapped under the slice. A nested view gets a copy of its own, since the library may have passed a
 * copy that it then frees.
 */
#include "native.h"

struct loan {
    PyObject base;
    PyObject *owner; /* a handle, or the copy */
    void *bytes;
    Py_ssize_t len;
    size_t borrowers;
    bool is_over;
};

PyTypeObject *fsp_loan_type;

static int loan_lend(PyObject *self, Py_buffer *buffer, int flags)
{
    struct loan *const loan = (struct loan *)self;

    buffer->obj = NULL;
    if (loan->is_over) {
        PyErr_SetString(PyExc_BufferError, "the view is over");
        return -1;
    }
    const int status = PyBuffer_FillInfo(buffer, self, loan->bytes, loan->len, true, flags);
    loan->borrowers += status == 0;
    return status;
}

static void loan_return(PyObject *self, Py_buffer *Py_UNUSED(buffer))
{
    ((struct loan *)self)->borrowers--;
}

static void loan_dealloc(PyObject *self)
{
    Py_XDECREF(((struct loan *)self)->owner);
    fsp_free(self);
}

PyType_Spec fsp_loan_spec = {.name = "fsclient._native.Loan",
                             .basicsize = sizeof(struct loan),
                             .flags = FSP_SEALED,
                             .slots = (PyType_Slot[]){{Py_bf_getbuffer, loan_lend},
                                                      {Py_bf_releasebuffer, loan_return},
                                                      {Py_tp_dealloc, loan_dealloc},
                                                      {0}}};

struct view {
    struct fsp_bytes key;
    PyObject *visit;
    struct fsp_handle *handle;
    struct loan *loan;
    PyObject *result;
};

static int show(const void *value, size_t value_len, void *arg)
{
    static _Thread_local uint32_t depth;
    struct view *const view = arg;
    struct loan *const loan = view->loan;
    const union {
        const void *constant;
        void *bytes;
    } lent = {value};

    loan->len = (Py_ssize_t)value_len;
    loan->owner =
        depth ? PyBytes_FromStringAndSize(value, loan->len) : Py_NewRef(&view->handle->base);
    if (!loan->owner)
        return FSP_RAISED;
    loan->bytes = depth ? PyBytes_AsString(loan->owner) : lent.bytes;
    depth++;
    view->result = PyObject_CallFunctionObjArgs(view->visit, loan, NULL);
    depth--;
    loan->is_over = true;
    if (view->result && loan->borrowers) {
        Py_CLEAR(view->result);
        PyErr_SetString(PyExc_BufferError, "part of the view was kept; copy it with bytes()");
    }
    return view->result ? 0 : FSP_RAISED;
}

static int open_view(struct fsp_handle *handle, void *arg)
{
    struct view *const view = arg;

    view->handle = handle;
    return fsp_or_absent(fs_view(handle->map, view->key.data, view->key.len, show, view));
}

PyObject *fsp_map_view(PyObject *self, PyObject *args)
{
    struct view view = {0};
    PyObject *key;

    if (!PyArg_ParseTuple(args, "OO", &key, &view.visit) || !fsp_to_bytes(key, &view.key))
        return NULL;
    view.loan = (struct loan *)PyType_GenericAlloc(fsp_loan_type, 0);
    const int status = view.loan ? fsp_run(self, FSP_KEEP_GIL, open_view, &view) : FSP_RAISED;
    Py_XDECREF((PyObject *)view.loan);
    Py_XDECREF(view.key.copy);
    return status < 0 ? fsp_raise_for_key(status, key) : view.result;
}
