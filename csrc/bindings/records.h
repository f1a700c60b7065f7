/* Records on their way to Python. Most are never read, so one comes packed in a capsule, and its
 * arrays are made on demand. */
#ifndef LCS_BINDINGS_RECORDS_H
#define LCS_BINDINGS_RECORDS_H

#include "bindings/api.h"

#include "hybrid/record.h"

/* A capsule that owns the record; or NULL with an exception set, as for a record that is NULL. */
PyObject *lcs_record_pack(lcs_detached_record *record);

/* `_core.unpack_record`. */
PyObject *lcs_unpack_record(PyObject *module, PyObject *packed);

/* Both at once. The caller still frees the record. */
PyObject *lcs_record_wrap(lcs_record *record);

#endif
