/* Whether more than one motion continues from the state of a linear run. */
#ifndef LCS_LINEAR_FORKS_H
#define LCS_LINEAR_FORKS_H

#include "linear/simulation.h"

/* The `is_unique` and `differ` of hybrid/plugin.h. */
bool lcs_forks_excluded(void *self);
lcs_status lcs_forks_compare(void *self, const lcs_side *a, const lcs_side *b, bool *different);

/* If y of just one pair stays at zero whatever its u does, and that u moves x, then there is a
 * continuum of solutions. They belong to a singular mode, so selection does not see them. This
 * looks for them next to the mode just adopted, and sets the time of the fork. */
lcs_status lcs_forks_find_continuum(lcs_linear_run *s);

#endif
