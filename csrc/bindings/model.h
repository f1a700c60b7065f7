/* The tuples that describe a linear model and its inputs; lcsys/_core.pyi has their layout. */
#ifndef LCS_BINDINGS_MODEL_H
#define LCS_BINDINGS_MODEL_H

#include "bindings/api.h"

#include "linear/model.h"

/* Fill `model` and `breakpoints` with pointers into the tuples, which must outlive them. Returns
 * false with an exception set if anything has the wrong type or shape. */
bool lcs_read_linear_model(PyObject *matrices, PyObject *drive, lcs_linear_model *model,
                           const double **breakpoints);

/* Likewise for the restitution and static friction of a model that has been read, or None. */
bool lcs_read_surfaces(PyObject *surfaces, lcs_linear_model *model);

#endif
