#include "linear/slow.h"

#include "linalg/schur.h"

/* The series for a correction ends at this share of its first term, which is a rounding error. So
 * states may differ by the inverse, in the solver's units, before the small ones lose digits. */
#define LEAST_CHANGE 0x1p-30
enum { MOST_CHANGES = 12 };

/* What Newton's step leaves of a transient's error, however wide the gap between the rates. */
#define LEAST_GAP 0x1p-36

typedef struct {
    const lcs_kernels *kernels;
    lcs_arena *scratch;
    const lcs_structure *precise;
    const lcs_mode *mode;
    lcs_split *split;
    lcs_mat inverse; /* of T */
    lcs_mat rough;   /* the slow field, with the rounding errors of the field that it came from */
} builder;

static lcs_mat modulus(const builder *b, lcs_mat a)
{
    const lcs_mat result = lcs_mat_allot(b->scratch, a.rows, a.cols);
    for (long e = 0; e < (long)a.ld * a.cols && !b->scratch->failed; e++) {
        result.data[e] = fabs(a.data[e]);
    }
    return result;
}

static lcs_mat product(const builder *b, lcs_mat a, lcs_mat x)
{ return lcs_mat_product(b->kernels, b->scratch, a, x); }

/* to += sign * change. */
static void add(const builder *b, lcs_mat to, double sign, lcs_mat change)
{ b->kernels->add_scaled(to.ld * to.cols, sign, change.data, to.data); }

static double norm(const builder *b, lcs_mat a)
{ return b->kernels->largest(a.ld * a.cols, a.data); }

/* P = I - X Y', followed by the projection on V. */
static void make_projector(const builder *b)
{
    const lcs_split *split = b->split;
    const lcs_mat p = split->projector.dense;
    const int unit = b->precise->plant->unit;
    double *unused = lcs_vec_take(b->scratch, p.rows);
    if (!unused) { return; }
    for (int j = 0; j < split->right.cols; j++) {
        if (unit >= 0) { LCS_AT(split->right, unit, j) = 0; }
        lcs_mode_project(b->mode, (lcs_sized){lcs_mat_column(split->right, j), unused});
    }
    b->kernels->multiply(&split->right, &split->left, &p);
    for (int i = 0; i < p.rows; i++) {
        for (int j = 0; j < p.cols && !split->blurred[i]; j++) {
            split->blurred[i] = LCS_AT(p, i, j) != 0;
        }
    }
    b->kernels->scale(p.ld * p.cols, -1, p.data);
    for (int j = 0; j < p.cols; j++) {
        LCS_AT(p, j, j) += 1;
        lcs_mode_project(b->mode, (lcs_sized){lcs_mat_column(p, j), unused});
    }
    for (int r = 0; r < b->mode->dependence.count; r++) {
        lcs_vec_clear(lcs_mat_column(p, b->mode->dependent[r]), p.rows);
    }
}

/* The new columns of X are seen through the outputs of the motion that they came from, which are
 * blind to what rounding has left in them of faster transients. */
static void make_gains(const builder *b)
{
    const lcs_split *split = b->split, *old = split->shallower;
    const int before = old ? old->gain.cols : 0, added = split->gain.cols - before;
    const lcs_mat x = lcs_mat_columns(split->right, before, added), x_size = modulus(b, x);
    const lcs_operator *output = old ? &old->slow.output : &b->mode->motion.output;
    if (!x_size.data) { return; }
    if (old) {
        lcs_vec_copy(split->gain.data, old->gain.data, old->gain.ld * before);
        lcs_vec_copy(split->gain_size.data, old->gain_size.data, old->gain.ld * before);
    }
    lcs_operator_multiply(b->kernels, output, x, lcs_mat_columns(split->gain, before, added));
    lcs_operator_multiply_abs(b->kernels, old ? &old->output_size : output, x_size,
                              lcs_mat_columns(split->gain_size, before, added));
}

static lcs_mat invert_form(const builder *b)
{
    const lcs_mat t = b->split->form, inverse = lcs_mat_take(b->scratch, t.rows, t.cols);
    double *row = lcs_vec_take(b->scratch, t.cols);
    for (int at = 0; at < b->split->blocks && row; at++) {
        const int first = b->split->block[at].first, size = b->split->block[at].size;
        for (int i = 0; i < size; i++) {
            for (int j = 0; j < size; j++) { row[j] = i == j; }
            lcs_schur_divide(lcs_mat_block(t, first, size), 0, row);
            for (int j = 0; j < size; j++) { LCS_AT(inverse, first + i, first + j) = row[j]; }
        }
    }
    return inverse;
}

static lcs_mat rough_slow_field(const builder *b)
{
    const lcs_split *old = b->split->shallower;
    const lcs_operator *field = old ? &old->slow.field : &b->mode->motion.field;
    const lcs_mat p = b->split->projector.dense, rates = lcs_mat_take(b->scratch, p.rows, p.cols);
    if (rates.data) { lcs_operator_multiply(b->kernels, field, p, rates); }
    return rates;
}

/* The change that removes a defect: the solution of Z T - S Z = defect for X, and of
 * T Z - Z S = defect for Y', where S is the slow field. It is a series in the ratio of the slow
 * rates to the fast, which is summed for as long as it pays. The defect is spoilt. */
static lcs_mat solve_change(const builder *b, lcs_mat defect, bool of_right)
{
    const lcs_mat change = lcs_mat_take(b->scratch, defect.rows, defect.cols);
    const lcs_mat term = lcs_mat_allot(b->scratch, defect.rows, defect.cols);
    double first = 0;
    for (int count = 0; count <= MOST_CHANGES && !b->scratch->failed; count++) {
        b->kernels->multiply(of_right ? &defect : &b->inverse, of_right ? &b->inverse : &defect,
                             &term);
        add(b, change, 1, term);
        const double last = norm(b, term);
        if (count == 0) { first = last; }
        if (!(last > LEAST_CHANGE * first)) { break; }
        b->kernels->multiply(of_right ? &b->rough : &term, of_right ? &term : &b->rough, &defect);
    }
    return change;
}

/* A Schur form is accurate in norm only, but the small entries of X matter once a large transient
 * passes. One step of Newton's method takes the slow motion out of X, entry by entry. */
static void refine_right(const builder *b)
{
    const lcs_split *split = b->split;
    const lcs_mat x = split->right, defect = lcs_mat_take(b->scratch, x.rows, x.cols);
    const lcs_mat expected = product(b, x, split->form);
    lcs_restriction_apply(b->kernels, b->scratch, b->precise, b->mode->held, x, defect,
                          (lcs_mat){0});
    if (b->scratch->failed) { return; }
    add(b, defect, -1, expected);
    const lcs_mat change = solve_change(b, product(b, split->projector.dense, defect), true);
    if (!b->scratch->failed) { add(b, x, 1, change); }
}

/* What rounding has left of the transients in the columns of P shows as a fast rate in J P. One
 * step of Newton's method takes it out of Y', P and the outputs. It reaches the slow field P J P
 * only to second order. */
static void make_slow_motion(const builder *b)
{
    const lcs_split *split = b->split;
    const lcs_mat p = split->projector.dense, unknowns = split->slow.output.dense;
    const lcs_mat rates = lcs_mat_take(b->scratch, p.rows, p.cols);
    lcs_restriction_apply(b->kernels, b->scratch, b->precise, b->mode->held, p, rates, unknowns);
    const lcs_mat change = solve_change(b, product(b, split->left, rates), false);
    const lcs_mat in_states = product(b, split->right, change);
    const lcs_mat in_unknowns = product(b, split->gain, change);
    if (b->scratch->failed) { return; }

    add(b, split->left, 1, change);
    add(b, p, -1, in_states);
    add(b, unknowns, -1, in_unknowns);
    b->kernels->multiply(&p, &rates, &split->slow.field.dense);
}

/* Newton's step leaves of each transient's error about the ratio of the slow rate to its own. */
static void estimate_errors(const builder *b)
{
    lcs_split *split = b->split;
    const lcs_mat work = lcs_mat_take(b->scratch, split->right.rows, 2),
                  left = modulus(b, split->left);
    if (b->scratch->failed) { return; }
    lcs_motion_rate(b->kernels, &split->slow, work);
    for (int i = 0; i < split->blocks; i++) {
        const lcs_block block = split->block[i];
        const double gap = lcs_min(split->slow.abs_rate / block.modulus + LEAST_GAP, 1);
        split->gap = lcs_max(gap, split->gap);
        for (int j = 0; j < left.cols; j++) {
            for (int r = 0; r < block.size; r++) { LCS_AT(left, block.first + r, j) *= gap; }
        }
    }
    const lcs_mat size = split->output_size.dense, slow = modulus(b, split->slow.output.dense);
    b->kernels->multiply_abs(&split->gain_size, &left, &size);
    if (slow.data) { add(b, size, 1, slow); }
}

static lcs_mat as_dense(const builder *b, const lcs_operator *a)
{
    if (a->dense.data) { return a->dense; }
    const lcs_mat dense = lcs_mat_take(b->scratch, a->dense.rows, a->dense.cols);
    if (dense.data) { lcs_operator_spread(a, dense); }
    return dense;
}

/* An entry of the mode's output that is all rounding does not cancel on the slow part, as true ones
 * do. So it must be a tie there too. */
static void allow_for_noise(const builder *b)
{
    const lcs_motion *motion = &b->mode->motion;
    const lcs_mat size = b->split->output_size.dense;
    if (!motion->output_size) { return; }
    const lcs_mat entry = as_dense(b, &motion->output), scale = as_dense(b, motion->output_size);
    if (b->scratch->failed) { return; }
    for (int j = 0; j < size.cols; j++) {
        for (int i = 0; i < size.rows; i++) {
            const double tied = fabs(LCS_AT(entry, i, j)) / LCS_TIE;
            LCS_AT(size, i, j) += tied <= LCS_AT(scale, i, j) ? 2 * tied : 0;
        }
    }
}

void lcs_slow_derive(const lcs_kernels *kernels, lcs_arena *scratch, const lcs_structure *precise,
                     const lcs_mode *mode, lcs_split *split)
{
    builder b = {
        .kernels = kernels, .scratch = scratch, .precise = precise, .mode = mode, .split = split};
    make_projector(&b);
    b.inverse = invert_form(&b);
    b.rough = rough_slow_field(&b);
    refine_right(&b);
    make_projector(&b);
    make_gains(&b);
    make_slow_motion(&b);
    estimate_errors(&b);
    allow_for_noise(&b);
}
