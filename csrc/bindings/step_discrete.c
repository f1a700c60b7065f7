#include "bindings/step_discrete.h"

PyMethodDef lcs_step_discrete_functions[] = {
    {NULL, NULL, 0, NULL},
};
