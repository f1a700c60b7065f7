/* The modes of a linear system, each built when it is first needed and kept in a bounded cache. */
#ifndef LCS_LINEAR_MODE_H
#define LCS_LINEAR_MODE_H

#include "geometry/restriction.h"
#include "linalg/operator.h"
#include "linear/cache.h"
#include "linear/model.h"

/* z' = field z, and each pair's unknown (u if it is active, else y) is its row of `output` times z.
 */
typedef struct {
    lcs_operator field, output;
    /* The sizes of the entries of each, where some have cancelled far below them; else NULL. */
    const lcs_operator *field_size, *output_size;
    bool rated;            /* whether the next two have been estimated */
    bool bounded;          /* or else, whether they hold upper bounds */
    double rate, abs_rate; /* the spectral radii of the field and of its modulus */
    double work;           /* of one product with both operators; 0 until it has been estimated */
} lcs_motion;

/* Estimate the rates. `work` has two columns. */
void lcs_motion_rate(const lcs_kernels *kernels, lcs_motion *motion, lcs_mat work);

struct lcs_mode {
    double *held; /* the key: see lcs_structure_solve */
    bool regular; /* nothing below is set if the mode is singular */

    /* On V. The columns of dependent states are zero, unless the mode is one of feedback.h. That
     * gives way to a formed one where it is much used. */
    lcs_motion motion;
    bool *steady; /* for each pair: its unknown is constant */

    double usage;    /* the work of its steps; -INFINITY once forming it has been tried */
    bool unformable; /* see lcs_modes_form */

    /* From the structure algorithm. State dependent[r] is row r of `dependence` times z. */
    lcs_rows constraints, dependence, law;
    int *dependent, *law_pivot;
    int orders;

    /* See split.h. */
    struct lcs_split *split; /* the deepest, or NULL */
    double rent;             /* the work of the steps that a deeper one might have saved */
    bool split_fails;

    lcs_arena arena; /* holds the mode and all that it points to */
    lcs_cache_links links;
};

typedef struct {
    const lcs_system *system;
    lcs_structure structure;
    const lcs_mode *pinned; /* never evicted; the caller's to set */
    const lcs_mode *solved; /* the mode that the structure was last solved for */
    lcs_restriction on_v;   /* of the mode last derived */
    double *held;

    lcs_arena arena;           /* of the closer */
    struct lcs_closer *closer; /* opened on first use */
    int misses, pause;         /* its failures in a row, and the modes until it is tried again */

    lcs_cache cache;
    size_t built; /* in all, evicted ones included */
} lcs_modes;

/* The caller checks the arena. */
lcs_modes lcs_modes_take(lcs_arena *arena, const lcs_system *system);
void lcs_modes_free(lcs_modes *modes);

/* The mode of `sides` under the current bounds. It outlives the next call, and any number while it
 * is pinned. */
lcs_status lcs_modes_get(lcs_context *context, lcs_modes *modes, const lcs_side *sides,
                         lcs_mode **mode);

/* Give a mode of feedback.h a formed field, if that is quicker or `needed`. It is `unformable` in
 * the borderline case that the structure algorithm finds another structure. */
lcs_status lcs_modes_form(lcs_context *context, lcs_modes *modes, lcs_mode *mode, bool needed);

/* The time that this takes, in nanoseconds, roughly; infinite where the field could be too large.
 */
double lcs_modes_forming_work(const lcs_plant *plant, const lcs_mode *mode);

/* Solve `modes->structure` for a mode again, in twice the precision. Returns
 * LCS_SINGULAR in the borderline case that it then has another structure. */
lcs_status lcs_modes_refine(lcs_context *context, lcs_modes *modes, const lcs_mode *mode);

/* Put z, which is on V to within rounding, exactly on it by recomputing the dependent states. */
void lcs_mode_project(const lcs_mode *mode, lcs_sized z);

#endif
