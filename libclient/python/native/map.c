/* The base class of fsclient.Map, which adds _open() and the methods that need no speed. */
#include "native.h"

PyTypeObject *fsp_map_type;

static PyObject *map_forget(PyObject *self, PyObject *Py_UNUSED(args))
{
    Py_CLEAR(((struct fsp_map *)self)->handle);
    return Py_NewRef(Py_None);
}

static PyObject *map_close(PyObject *self, PyObject *args)
{
    ((struct fsp_map *)self)->is_closed = true;
    return map_forget(self, args);
}

static void map_dealloc(PyObject *self)
{
    Py_CLEAR(((struct fsp_map *)self)->handle);
    fsp_free(self);
}

struct facts {
    struct fs_map_info info;
    unsigned flags;
};

static int read_facts(struct fsp_handle *handle, void *arg)
{
    struct facts *const facts = arg;
    const int status = fs_map_stat(handle->map, &facts->info, sizeof facts->info);

    facts->flags = fs_map_flags(handle->map);
    return status;
}

static PyObject *map_stat(PyObject *self, PyObject *Py_UNUSED(args))
{
    struct facts facts;
    const struct fs_map_info *const info = &facts.info;
    const int status = fsp_run(self, FSP_KEEP_GIL, read_facts, &facts);

    if (status < 0)
        return fsp_raise(status);
    return Py_BuildValue("(kkkkk)I", info->entries, info->bytes, info->max_bytes, info->evictions,
                         info->expirations, facts.flags);
}

static int set_limit(struct fsp_handle *handle, void *bytes)
{
    return fs_map_set_limit(handle->map, *(const uint64_t *)bytes);
}

static PyObject *map_set_limit(PyObject *self, PyObject *limit)
{
    uint64_t bytes = PyLong_AsUnsignedLongLong(limit);

    if (PyErr_Occurred())
        return NULL;
    return fsp_limit_result(fsp_run(self, FSP_RELEASE_GIL, set_limit, &bytes));
}

static PyMethodDef methods[] = {
    {"get", FSP_METHOD(fsp_map_get), METH_FASTCALL | METH_KEYWORDS,
     "get($self, key, /, default=None)\n--\n\nReturn the key's value, or default if it is absent."},
    {"get_many", fsp_map_get_many, METH_O,
     "get_many($self, keys, /)\n--\n\nReturn a list of the keys' values, with None for each that "
     "is absent.\n\nThis is faster than a get for each. Each lookup is atomic; the whole is not."},
    {"put", FSP_METHOD(fsp_map_put), FSP_KEYWORDS,
     "put($self, key, value, ttl=None)\n--\n\nStore the pair, for ttl (seconds or a timedelta) or "
     "else for ever."},
    {"add", FSP_METHOD(fsp_map_add), FSP_KEYWORDS,
     "add($self, key, value, ttl=None)\n--\n\nAs put(), but only if the key is absent. Return "
     "whether it was."},
    {"delete", fsp_map_delete, METH_O,
     "delete($self, key, /)\n--\n\nDelete the key. Return whether it was there."},
    {"cas", FSP_METHOD(fsp_map_cas), FSP_KEYWORDS,
     "cas($self, key, expected, value)\n--\n\nReplace the value if it equals expected, and keep "
     "any "
     "expiry. Return whether it did."},
    {"delete_if", FSP_METHOD(fsp_map_delete_if), FSP_KEYWORDS,
     "delete_if($self, key, expected)\n--\n\nDelete the key if its value equals expected. Return "
     "whether it did."},
    {"incr", FSP_METHOD(fsp_map_incr), FSP_KEYWORDS,
     "incr($self, key, delta=1, ttl=None)\n--\n\nAdd to a 64-bit counter, and return the sum.\n\n"
     "A counter is decimal text. An absent key counts as 0, and only then does ttl apply."},
    {"expire", FSP_METHOD(fsp_map_expire), FSP_KEYWORDS,
     "expire($self, key, ttl)\n--\n\nGive the key a new time to live, or with None no expiry. "
     "Return whether it was there."},
    {"ttl", fsp_map_ttl, METH_O,
     "ttl($self, key, /)\n--\n\nReturn the seconds that the key has left, or None if it never "
     "expires.\n\nRaise KeyError if it is absent."},
    {"close", map_close, METH_NOARGS,
     "close($self)\n--\n\nLet go of the map, which stays in the store. Later calls raise "
     "ValueError."},
    {"_take", fsp_map_take, METH_O, NULL},
    {"_pop_end", fsp_map_pop_end, METH_VARARGS, NULL},
    {"_wait", fsp_map_wait, METH_VARARGS, NULL},
    {"_view", fsp_map_view, METH_VARARGS, NULL},
    {"_delete_range", fsp_map_delete_range, METH_VARARGS, NULL},
    {"_stat", map_stat, METH_NOARGS, NULL},
    {"_set_limit", map_set_limit, METH_O, NULL},
    {"_forget", map_forget, METH_NOARGS, NULL},
    {0}};

PyType_Spec fsp_map_spec = {.name = "fsclient._native.MapBase",
                            .basicsize = sizeof(struct fsp_map),
                            .flags = Py_TPFLAGS_BASETYPE | Py_TPFLAGS_IMMUTABLETYPE,
                            .slots = (PyType_Slot[]){{Py_tp_dealloc, map_dealloc},
                                                     {Py_tp_methods, methods},
                                                     {Py_mp_subscript, fsp_map_subscript},
                                                     {Py_mp_ass_subscript, fsp_map_assign},
                                                     {Py_sq_contains, fsp_map_contains},
                                                     {0}}};
