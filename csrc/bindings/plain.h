/* The quick way in for arguments that need no conversion and no complaint. */
#ifndef LCS_BINDINGS_PLAIN_H
#define LCS_BINDINGS_PLAIN_H

#include "bindings/api.h"

extern PyMethodDef lcs_plain_functions[];

#endif
