#include "bindings/sensitivity.h"

PyMethodDef lcs_sensitivity_functions[] = {
    {NULL, NULL, 0, NULL},
};
