#include "bindings/scipy.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* An integer argument for a LAPACK of either width. */
typedef union {
    int32_t narrow;
    int64_t wide;
} integer;

typedef void dgees_t(char *, char *, void *, integer *, double *, integer *, integer *, double *,
                     double *, double *, integer *, double *, integer *, void *, integer *);
typedef void dtrexc_t(char *, integer *, double *, integer *, double *, integer *, integer *,
                      integer *, double *, integer *);
typedef void dtrsyl_t(char *, char *, integer *, integer *, integer *, double *, integer *,
                      double *, integer *, double *, integer *, double *, integer *);
typedef void dgetrf_t(integer *, integer *, double *, integer *, void *, integer *);
typedef void dgbtrf_t(integer *, integer *, integer *, integer *, double *, integer *, void *,
                      integer *);

static struct {
    dgees_t *dgees;
    dtrexc_t *dtrexc;
    dtrsyl_t *dtrsyl;
    dgetrf_t *dgetrf;
    dgbtrf_t *dgbtrf;
    bool wide;
} scipy;

static integer pack(int value)
{
    integer packed = {.wide = scipy.wide ? value : 0};
    if (!scipy.wide) { packed.narrow = value; }
    return packed;
}

static int unpack(integer packed)
{ return scipy.wide ? (int)packed.wide : packed.narrow; }

static int schur(int n, double *a, double *q, int ld)
{
    const int length = 128 * n + 128; /* ample for the blocked reductions */
    double *work = malloc((size_t)(length + 2 * n) * sizeof(double));
    if (!work) { return -1; }
    integer order = pack(n), leading = pack(ld), room = pack(length), kept = pack(0),
            info = pack(0);
    scipy.dgees("V", "N", NULL, &order, a, &leading, &kept, work + length, work + length + n, q,
                &leading, work, &room, NULL, &info);
    free(work);
    return abs(unpack(info));
}

static int move_block(int n, double *t, double *q, int ld, int from, int to, double *work)
{
    integer order = pack(n), leading = pack(ld), info = pack(0);
    integer first = pack(from + 1), last = pack(to + 1);
    scipy.dtrexc("V", &order, t, &leading, q, &leading, &first, &last, work, &info);
    return abs(unpack(info));
}

static int sylvester(int m, int n, double *a, double *b, double *c, int ld, double *scale)
{
    integer sign = pack(-1), rows = pack(m), cols = pack(n), leading = pack(ld), info = pack(0);
    scipy.dtrsyl("N", "N", &sign, &rows, &cols, a, &leading, b, &leading, c, &leading, scale,
                 &info);
    return abs(unpack(info));
}

/* Turn LAPACK's pivots into ints that count from 0, in place. */
static void unpack_swaps(int n, int *swap)
{
    for (int j = 0; j < n; j++) {
        integer row = {.narrow = swap[j]};
        if (scipy.wide) { memcpy(&row, swap + 2 * j, sizeof row); }
        swap[j] = unpack(row) - 1;
    }
}

static int dense_lu(int n, double *a, int ld, int *swap)
{
    integer order = pack(n), leading = pack(ld), info = pack(0);
    scipy.dgetrf(&order, &order, a, &leading, swap, &info);
    unpack_swaps(n, swap);
    return abs(unpack(info));
}

static int banded_lu(int n, int below, int above, double *a, int ld, int *swap)
{
    integer order = pack(n), lower = pack(below), upper = pack(above), leading = pack(ld),
            info = pack(0);
    scipy.dgbtrf(&order, &order, &lower, &upper, a, &leading, swap, &info);
    unpack_swaps(n, swap);
    return abs(unpack(info));
}

const lcs_lapack lcs_scipy_lapack = {schur, move_block, sylvester, dense_lu, banded_lu};

static bool ends_with(const char *text, size_t length, const char *end)
{ return length >= strlen(end) && strncmp(text + length - strlen(end), end, strlen(end)) == 0; }

/* A letter for the type that a parameter points to: c, d, i or l (64 bits); otherwise '?'. */
static char type_letter(const char *type, size_t length)
{
    if (ends_with(type, length, "char *")) { return 'c'; }
    if (ends_with(type, length, "_d *") || ends_with(type, length, "double *")) { return 'd'; }
    if (ends_with(type, length, "int64_t *") || ends_with(type, length, "int64 *")) { return 'l'; }
    const bool plain = length == strlen("int *") && ends_with(type, length, "int *");
    return plain || ends_with(type, length, "int32_t *") ? 'i' : '?';
}

/* Whether a C signature has the parameters in `expected`, where 'i' is an integer of the given
 * width and '*' is anything. */
static bool matches(const char *signature, const char *expected, bool wide)
{
    const char *type = strncmp(signature, "void (", 6) == 0 ? signature + 6 : "";
    for (; *expected && *type; expected++) {
        const size_t length = strcspn(type, ",)");
        const int wanted = *expected == 'i' && wide ? 'l' : *expected;
        if (wanted != '*' && type_letter(type, length) != wanted) { return false; }
        type += length;
        type += strspn(type, ", )");
    }
    return !*expected && !*type;
}

/* Copy the address of a routine into `pointer`. The first routine settles the width of integers. */
static int load(PyObject *table, const char *name, const char *expected, void *pointer)
{
    PyObject *capsule = PyDict_GetItemString(table, name);
    const char *signature =
        capsule && PyCapsule_CheckExact(capsule) ? PyCapsule_GetName(capsule) : NULL;
    if (signature && !scipy.dgees) { scipy.wide = matches(signature, expected, true); }
    if (!signature || !matches(signature, expected, scipy.wide)) {
        PyErr_Format(PyExc_ImportError,
                     "SciPy exports LAPACK's %s with a signature that lcsys does not know: %s. "
                     "Install a SciPy wheel from PyPI, or a newer lcsys.",
                     name, signature ? signature : "none");
        return -1;
    }
    void *address = PyCapsule_GetPointer(capsule, signature);
    memcpy(pointer, (const void *)&address, sizeof address);
    return address ? 0 : -1;
}

int lcs_scipy_load(void)
{
    PyObject *module = PyImport_ImportModule("scipy.linalg.cython_lapack");
    PyObject *table = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    const bool failed = !table || load(table, "dgees", "cc*idiidddidi*i", (void *)&scipy.dgees) ||
                        load(table, "dtrexc", "cididiiidi", (void *)&scipy.dtrexc) ||
                        load(table, "dtrsyl", "cciiididididi", (void *)&scipy.dtrsyl) ||
                        load(table, "dgetrf", "iidiii", (void *)&scipy.dgetrf) ||
                        load(table, "dgbtrf", "iiiidiii", (void *)&scipy.dgbtrf);
    Py_XDECREF(table);
    Py_XDECREF(module);
    return failed ? -1 : 0;
}
