#include "bindings/step_nonlinear.h"

PyMethodDef lcs_step_nonlinear_functions[] = {
    {NULL, NULL, 0, NULL},
};
