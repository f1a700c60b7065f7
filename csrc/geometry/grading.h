/* Plants with parasitics, such as a leakage of 1e-12 beside a resistance of 1e-3. Their units can
 * make a parasitic look like a main term. A pivot on it then buries the true ones. */
#ifndef LCS_GEOMETRY_GRADING_H
#define LCS_GEOMETRY_GRADING_H

#include "geometry/structure.h"

/* Whether some pair has a feedthrough of its own, and the entries lie far apart. */
bool lcs_plant_is_graded(const lcs_plant *plant);

/* Weigh the k inputs so that the large entries of `equations` are those that make up the largest
 * term of their determinant, whatever the units. This is Sinkhorn's iteration towards equal sums in
 * all rows and columns. `weight` and `sums` have k entries, and `sums` is scratch. */
void lcs_grading_weigh(const lcs_plant *plant, const lcs_rows *equations, double *weight,
                       double *sums);

#endif
