#include "lcp/judge.h"

#include "linalg/matrix.h"

/* How far z may exceed the data, in scaled units; see `lenient`. */
#define USUAL_GROWTH 0x1p26
#define MOST_GROWTH 0x1p44

/* Added to the scaled diagonal near an anchor. Each new anchor gains this factor in the range of
 * the matrix, and drifts by 2^-53 over it in the kernel. */
#define PROXIMAL_SHIFT 0x1p-24

/* What is known of one choice of sides. Magnitudes are in scaled units. */
typedef struct {
    double data, reach; /* the largest datum that z depends on, and the largest z */
    double worst;       /* violation of the law */
    bool lawful, sharp; /* whether no pair wants to move, and every active w is a tie */
} verdict;

lcs_status lcs_box_factor(lcs_box *box, const double *shift)
{
    if (box->count == 0) { return LCS_OK; }
    const lcs_submatrix part = {&box->m, box->scales, box->active, box->count, shift};
    box->factorisations++;
    return box->outside ? box->outside->factor(box->outside->self, &part)
                        : lcs_lu_factor(box->context, &box->lu, &part);
}

lcs_status lcs_box_divide(lcs_box *box, double *x)
{
    if (box->count == 0) { return LCS_OK; }
    if (box->outside) { return box->outside->solve(box->outside->self, x); }
    lcs_lu_solve(box->context->kernels, &box->lu, x);
    return LCS_OK;
}

static inline void evaluate_row(lcs_box *box, int i)
{
    const lcs_total sum = lcs_square_apply(box->context->kernels, &box->m, i, box->q[i], box->z);
    box->w[i] = sum.value;
    box->size[i] = box->q_size ? sum.size + box->q_size[i] : sum.size;
    if (box->anchored) {
        const double pull = (box->z[i] - box->anchor[i]) / box->scales.column[i];
        box->w[i] += PROXIMAL_SHIFT * pull / box->scales.row[i];
    }
}

void lcs_box_evaluate(lcs_box *box)
{
    for (int i = 0; i < box->m.k; i++) { evaluate_row(box, i); }
}

/* List the active pairs, and put the others at their bounds. Returns whether z is 0. */
static bool hold(lcs_box *box, const lcs_side *sides, verdict *v)
{
    int count = 0;
    bool same = true, at_origin = !box->anchored;
    for (int i = 0; i < box->m.k; i++) {
        if (sides[i] == LCS_ACTIVE || box->anchored) {
            v->data = lcs_max(fabs(box->q[i]) * box->scales.row[i], v->data);
        }
        if (sides[i] == LCS_ACTIVE) {
            same &= box->active[count] == i;
            box->active[count++] = i;
            box->z[i] = box->anchored ? box->anchor[i] : 0;
            continue;
        }
        box->z[i] = lcs_side_value(box->bounds, i, sides[i]);
        if (box->z[i] != 0) {
            at_origin = false;
            v->data = lcs_max(fabs(box->z[i]) / box->scales.column[i], v->data);
        }
    }
    if (!same || count != box->count) { box->factors = LCS_NOT_FOUND; }
    box->count = count;
    return at_origin;
}

static lcs_status update_factors(lcs_box *box)
{
    const bool known = box->factors == LCS_OK || box->factors == LCS_SINGULAR;
    if (known && box->factors_anchored == box->anchored) { return box->factors; }
    box->factors_anchored = box->anchored;
    for (int a = 0; a < box->count && box->anchored; a++) { box->shift[a] = PROXIMAL_SHIFT; }
    box->factors = lcs_box_factor(box, box->anchored ? box->shift : NULL);
    box->met_singular |= box->factors == LCS_SINGULAR;
    return box->factors;
}

/* Move the active z so as to cancel the active entries of `w`. */
static lcs_status correct(lcs_box *box, const double *w)
{
    for (int a = 0; a < box->count; a++) {
        box->step[a] = w[box->active[a]] * box->scales.row[box->active[a]];
    }
    LCS_TRY(lcs_box_divide(box, box->step));
    for (int a = 0; a < box->count; a++) {
        box->z[box->active[a]] -= box->step[a] * box->scales.column[box->active[a]];
    }
    return LCS_OK;
}

static lcs_status refine(lcs_box *box)
{
    for (int a = 0; a < box->count; a++) { evaluate_row(box, box->active[a]); }
    return correct(box, box->w);
}

/* The largest active z in scaled units; NaN if there is one. */
static double reach_of(const lcs_box *box)
{
    double reach = 0, total = 0;
    for (int a = 0; a < box->count; a++) {
        const double z = fabs(box->z[box->active[a]]) / box->scales.column[box->active[a]];
        reach = lcs_max(z, reach);
        total += z;
    }
    return isfinite(total) ? reach : NAN;
}

/* Set `spare` to how far each active z moves when each row changes by about its size. */
static lcs_status probe(lcs_box *box)
{
    lcs_vec_clear(box->spare, box->count);
    for (int round = 0; round < 2; round++) {
        for (int a = 0; a < box->count; a++) {
            const int i = box->active[a];
            box->step[a] = (4 * lcs_scatter(i, round) - 6) * box->size[i] * box->scales.row[i];
        }
        LCS_TRY(lcs_box_divide(box, box->step));
        for (int a = 0; a < box->count; a++) { box->spare[a] += fabs(box->step[a]); }
    }
    return LCS_OK;
}

double lcs_box_reach(const lcs_box *box)
{
    double reach = 0;
    for (int i = 0; i < box->m.k; i++) {
        reach = lcs_max(fabs(box->z[i]) / box->scales.column[i], reach);
    }
    return reach;
}

double lcs_box_snap(const lcs_box *box, int i, double error)
{
    const double marks[] = {box->bounds.lower[i], box->bounds.upper[i], 0};
    for (int mark = 0; mark < 3; mark++) {
        if (fabs(box->z[i] - marks[mark]) <= error + LCS_TINY) { return marks[mark]; }
    }
    return box->z[i];
}

lcs_status lcs_box_clean(lcs_box *box)
{
    LCS_TRY(refine(box));
    LCS_TRY(probe(box));
    const double reach = lcs_box_reach(box);
    for (int a = 0; a < box->count; a++) {
        const int i = box->active[a];
        box->z[i] = lcs_box_snap(
            box, i, LCS_CROSSING * lcs_min(box->spare[a], reach) * box->scales.column[i]);
    }
    lcs_box_evaluate(box);
    return LCS_OK;
}

static void apply_law(lcs_box *box, const lcs_side *sides, lcs_side *wanted, verdict *v)
{
    const double tie = v->reach > USUAL_GROWTH * v->data ? LCS_LAST_BITS : LCS_TIE;
    v->worst = 0;
    v->lawful = v->sharp = box->accurate = true;
    for (int i = 0; i < box->m.k; i++) {
        const double w = box->w[i], size = box->size[i];
        double excess = 0;
        wanted[i] = sides[i];
        if (sides[i] == LCS_ACTIVE) {
            v->sharp &= lcs_sign(w, size, LCS_LAST_BITS) == 0;
            box->accurate &= lcs_sign(w, size, LCS_LCP_SOLVED) == 0;
            const double beyond = box->z[i] - lcs_box_clip(box, i, box->z[i]);
            if (beyond == 0) { continue; }
            wanted[i] = beyond > 0 ? LCS_UPPER : LCS_LOWER;
            excess = fabs(beyond) / box->scales.column[i];
        } else {
            const int sign = lcs_sign(w, size, tie);
            if (sign == 0 || sign == -sides[i] || lcs_is_fixed(box->bounds, i)) { continue; }
            wanted[i] = LCS_ACTIVE;
            excess = fabs(w) * box->scales.row[i];
        }
        v->lawful = false;
        v->worst = lcs_max(excess, v->worst);
    }
}

lcs_status lcs_box_judge(void *self, const lcs_side *sides, lcs_side *wanted)
{
    lcs_box *box = self;
    if (box->budget-- <= 0) { return LCS_NOT_FOUND; }
    LCS_TRY(lcs_context_charge(box->context, 50 + lcs_square_entries(&box->m)));
    verdict v = {0};
    box->accurate = false;
    const bool at_origin = hold(box, sides, &v);
    LCS_TRY(update_factors(box));
    LCS_TRY(at_origin ? correct(box, box->q) : refine(box));
    v.reach = reach_of(box);
    const double growth =
        box->lenient ? MOST_GROWTH : lcs_min(USUAL_GROWTH * box->m.k, MOST_GROWTH);
    if (!(v.reach <= growth * v.data)) { return LCS_SINGULAR; }
    lcs_box_evaluate(box);
    apply_law(box, sides, wanted, &v);

    if (box->anchored && v.lawful) { return LCS_OK; } /* the next anchor refines z */
    /* Rounding is looked into only where it may be all that is wrong. */
    if ((v.lawful && v.sharp) || v.worst > LCS_LCP_SOLVED * lcs_max(v.reach, v.data)) {
        return LCS_OK;
    }
    LCS_TRY(lcs_box_clean(box));
    apply_law(box, sides, wanted, &v);
    return LCS_OK;
}
