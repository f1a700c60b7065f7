/* Many runs in one call. */
#ifndef LCS_BINDINGS_MANY_H
#define LCS_BINDINGS_MANY_H

#include "bindings/api.h"

extern PyMethodDef lcs_many_functions[];

#endif
