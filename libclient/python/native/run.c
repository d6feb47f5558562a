/* Running a call on a map, through reconnections and forks. */
#include "native.h"

/* A new reference, or NULL. The subclass's _open() makes handles, while other threads run. */
static struct fsp_handle *acquire(struct fsp_map *map)
{
    if (!map->handle && !map->is_closed) {
        PyObject *const opened = PyObject_CallMethod(&map->base, "_open", NULL);

        if (!opened)
            return NULL;
        if (!Py_IS_TYPE(opened, fsp_handle_type)) {
            Py_DECREF(opened);
            PyErr_SetString(PyExc_TypeError, "_open() must return a handle");
            return NULL;
        }
        if (!map->handle && !map->is_closed)
            map->handle = (struct fsp_handle *)Py_NewRef(opened);
        Py_DECREF(opened);
    }
    if (map->is_closed)
        PyErr_SetString(PyExc_ValueError, "the map is closed");
    Py_XINCREF((PyObject *)map->handle);
    return map->handle;
}

static int run_without_gil(struct fsp_handle *handle, fsp_step *step, void *arg)
{
    PyThreadState *const state = PyEval_SaveThread();
    const int status = step(handle, arg);

    PyEval_RestoreThread(state);
    return status;
}

/* The first call in a forked child waits for the daemon, even if it only reads. */
static int attach(struct fsp_handle *handle, void *Py_UNUSED(arg))
{
    struct fs_map_info info;

    return fs_map_stat(handle->map, &info, sizeof info);
}

int fsp_run(PyObject *self, enum fsp_gil gil, fsp_step *step, void *arg)
{
    struct fsp_map *const map = (struct fsp_map *)self;
    int status;

    do {
        struct fsp_handle *const handle = acquire(map);

        if (!handle)
            return FSP_RAISED;
        status = handle->forks == fsp_forks ? 0 : run_without_gil(handle, attach, NULL);
        if (status == 0) {
            handle->forks = fsp_forks;
            status = gil == FSP_KEEP_GIL ? step(handle, arg) : run_without_gil(handle, step, arg);
        }
        if (status == -ESTALE && map->handle == handle)
            Py_CLEAR(map->handle);
        Py_DECREF(handle);
    } while (status == -ESTALE);
    return status;
}
