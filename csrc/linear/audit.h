/* A check of a derived mode against the plant, which does not rely on the sizes that the
 * elimination kept. Over a long elimination those can grow until true entries pass for noise. */
#ifndef LCS_LINEAR_AUDIT_H
#define LCS_LINEAR_AUDIT_H

#include "linear/mode.h"

/* Put one generic state of V to the rows that `modes` holds for the mode just derived. Returns
 * LCS_SINGULAR if its motion breaks the plant's equations or leaves V, by far more than rounding.
 */
lcs_status lcs_modes_audit(const lcs_modes *modes);

#endif
