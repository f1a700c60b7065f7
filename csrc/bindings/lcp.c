#include "bindings/lcp.h"

#include "bindings/arrays.h"
#include "bindings/host.h"
#include "lcp/minors.h"

PyObject *lcs_screen_minors(PyObject *module, PyObject *matrix)
{
    npy_intp shape[] = {LCS_ANY, LCS_ANY};
    const double *m = lcs_array_data(matrix, "M", NPY_DOUBLE, 2, shape);
    if (!m) { return NULL; }
    if (shape[0] != shape[1] || shape[0] > LCS_MINORS_MOST) {
        lcs_refuse("M");
        return NULL;
    }
    lcs_host host;
    lcs_minors found;
    lcs_host_leave(&host, module, Py_None);
    const lcs_status status = lcs_minors_screen(&host.context, (int)shape[0], m, &found);
    lcs_host_return(&host);
    if (status != LCS_OK) { return lcs_host_raise(status); }
    PyObject *unrefuted = found.doubtful ? Py_None : Py_True;
    return Py_BuildValue("Ok", found.negative ? Py_False : unrefuted,
                         (unsigned long)found.doubtful);
}
