#include "bindings/step_linear.h"

PyMethodDef lcs_step_linear_functions[] = {
    {NULL, NULL, 0, NULL},
};
