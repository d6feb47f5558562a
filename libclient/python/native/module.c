/* The module's types, constants and one function. */
#include "native.h"

#include <pthread.h>

#define CONSTANT(name)   \
    {                    \
#name, FS_##name \
    }

static PyObject *as_bytes(PyObject *Py_UNUSED(module), PyObject *object)
{
    return fsp_as_bytes(object);
}

static void count_fork(void)
{
    fsp_forks++;
}

/* The types live as long as the process. */
static bool add_type(PyObject *module, PyType_Spec *spec, PyTypeObject **kept)
{
    PyTypeObject *const type = (PyTypeObject *)PyType_FromSpec(spec);

    if (kept)
        *kept = type;
    return type && PyModule_AddType(module, type) == 0;
}

static bool add_constants(PyObject *module)
{
    static const struct {
        const char *name;
        long value;
    } constants[] = {CONSTANT(KEY_MAX),        CONSTANT(VALUE_MAX),
                     CONSTANT(CREATE),         CONSTANT(EXCL),
                     CONSTANT(EVICT),          CONSTANT(ENGINE_WIDE),
                     CONSTANT(ENGINE_NHS),     CONSTANT(ENGINE_FRASER),
                     CONSTANT(FORESIGHT_SIMD), CONSTANT(FORESIGHT_VALIDATE),
                     CONSTANT(FORESIGHT_OFF)};

    for (size_t i = 0; i < sizeof constants / sizeof *constants; i++) {
        if (PyModule_AddIntConstant(module, constants[i].name, constants[i].value) < 0)
            return false;
    }
    return true;
}

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void)
{
    static PyMethodDef functions[] = {{"as_bytes", as_bytes, METH_O, NULL}, {0}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "fsclient._native",
                                     .m_size = -1, .m_methods = functions};

    if (pthread_atfork(NULL, NULL, count_fork) != 0)
        return PyErr_NoMemory();
    PyObject *const module = PyModule_Create(&definition);
    if (module && add_constants(module) && add_type(module, &fsp_connection_spec, NULL) &&
        add_type(module, &fsp_handle_spec, &fsp_handle_type) &&
        add_type(module, &fsp_loan_spec, &fsp_loan_type) &&
        add_type(module, &fsp_map_spec, &fsp_map_type) && add_type(module, &fsp_cursor_spec, NULL))
        return module;
    Py_XDECREF(module);
    return NULL;
}
