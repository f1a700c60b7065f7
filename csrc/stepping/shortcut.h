/* While the sides stay, a step is linear in s. For dense equations that map is written out once the
 * sides have lasted about as long as writing it takes. A step is then one product, and a check that
 * the sides still hold. */
#ifndef LCS_STEPPING_SHORTCUT_H
#define LCS_STEPPING_SHORTCUT_H

#include "stepping/stage.h"

/* NULL if the equations are not dense. The caller checks the arena. */
struct lcs_shortcut *lcs_shortcut_take(lcs_arena *arena, const lcs_stage_equations *equations);

/* Count a step that the stage's box has solved, and write the map if it is due. */
lcs_status lcs_shortcut_update(lcs_stage *stage);

/* Do the work of lcs_stage_solve, or return false and change only the result. */
bool lcs_shortcut_step(lcs_stage *stage);

#endif
