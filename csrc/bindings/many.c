#include "bindings/many.h"

PyMethodDef lcs_many_functions[] = {
    {NULL, NULL, 0, NULL},
};
