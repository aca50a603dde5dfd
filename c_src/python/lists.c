#include <Python.h>

#include "lists.h"

int fc_locate_bytes(uintptr_t list, size_t count, int64_t *addresses, int64_t *sizes)
{
    const PyGILState_STATE state = PyGILState_Ensure(); /* cffi has released it */
    size_t n = 0;
    for (; n < count; n++) {
        PyObject *item = PyList_GetItem((PyObject *)list, (Py_ssize_t)n);
        if (!PyBytes_CheckExact(item))
            break;
        addresses[n] = (int64_t)(uintptr_t)PyBytes_AsString(item);
        sizes[n] = PyBytes_Size(item);
    }
    PyGILState_Release(state);
    return n == count;
}

/* Takes over `bytes`. */
static PyObject *make_pair(PyTypeObject *type, PyObject *bytes, double seconds)
{
    PyObject *number = PyFloat_FromDouble(seconds);
    PyObject *pair = number ? PyType_GenericAlloc(type, 2) : NULL;
    if (!pair) {
        Py_DecRef(bytes);
        Py_DecRef(number);
        return NULL;
    }
    PyTuple_SetItem(pair, 0, bytes);
    PyTuple_SetItem(pair, 1, number);
    return pair;
}

int fc_append_bytes(uintptr_t list, const uint8_t *base, const int64_t *offsets, const int64_t *sizes,
                    size_t count, uintptr_t pair_type, const double *seconds)
{
    const PyGILState_STATE state = PyGILState_Ensure();
    int failed = 0;
    for (size_t n = 0; n < count && !failed; n++) {
        PyObject *item = PyBytes_FromStringAndSize((const char *)base + offsets[n], sizes[n]);
        if (item && pair_type)
            item = make_pair((PyTypeObject *)pair_type, item, seconds[n]);
        failed = !item || PyList_Append((PyObject *)list, item);
        Py_DecRef(item);
    }
    if (failed)
        PyErr_Clear();
    PyGILState_Release(state);
    return !failed;
}
