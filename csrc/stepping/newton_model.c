#include "stepping/newton_model.h"

#include "linalg/rounding.h"

static lcs_square take_matrix(lcs_arena *arena, lcs_newton_model *model)
{
    const lcs_newton_shape shape = model->shape;
    const int width = shape.below + 1 + shape.above;
    const bool banded = shape.below + width < shape.size;
    model->stored = (size_t)shape.size * (size_t)(banded ? width : shape.size);
    model->origin = model->rows = LCS_TAKE(arena, double, model->stored);
    if (!banded || arena->failed) { return lcs_square_dense(shape.size, model->rows, shape.size); }
    model->origin += shape.below;
    return lcs_square_banded(shape.size, model->rows, shape.below, shape.above);
}

void lcs_newton_model_open(lcs_context *context, lcs_arena *arena, lcs_newton_shape shape,
                           lcs_newton_model *model)
{
    *model = (lcs_newton_model){.shape = shape, .sides = LCS_TAKE(arena, lcs_side, shape.size)};
    double **vectors[] = {&model->lower, &model->upper, &model->point,
                          &model->q,     &model->low,   &model->high};
    for (size_t v = 0; v < sizeof vectors / sizeof *vectors; v++) {
        *vectors[v] = lcs_vec_take(arena, shape.size);
    }
    lcs_box_open(context, arena, take_matrix(arena, model), NULL, &model->box);
    lcs_square block = model->box.m;
    block.k = shape.states;
    model->state_lu = lcs_lu_take(arena, &block);
    model->state_places = LCS_TAKE(arena, int, shape.size);
    if (arena->failed) { return; }
    for (int i = 0; i < shape.size; i++) {
        model->lower[i] = -INFINITY;
        model->upper[i] = INFINITY;
        model->sides[shape.place[i]] = i < shape.states ? LCS_ACTIVE : LCS_LOWER;
    }
    for (int at = 0, count = 0; at < shape.size; at++) {
        if (model->sides[at] == LCS_ACTIVE) { model->state_places[count++] = at; }
    }
}

lcs_status lcs_newton_model_load(lcs_newton_model *model)
{
    bool finite = true;
    for (size_t at = 0; at < model->stored; at++) { finite &= isfinite(model->rows[at]) != 0; }
    if (finite) { return lcs_box_load(&model->box); }
    memset(model->rows, 0, model->stored * sizeof(double));
    LCS_TRY(lcs_box_load(&model->box));
    return LCS_NOT_FOUND;
}

lcs_status lcs_newton_model_shift(lcs_newton_model *model, double shift, bool of_states)
{
    const lcs_scales scales = model->box.scales;
    for (int i = of_states ? 0 : model->shape.states; i < model->shape.size; i++) {
        const int at = model->shape.place[i];
        *lcs_newton_entry(model, i, i) += shift / scales.row[at] / scales.column[at];
    }
    return lcs_newton_model_load(model);
}

/* The LCP is for z itself and not for its change, so that the solver sees the terms against which
 * redundant rows agree only to rounding. */
lcs_status lcs_newton_model_solve(lcs_newton_model *model, const double *z, const double *f,
                                  double *target)
{
    lcs_box *box = &model->box;
    const int size = model->shape.size, *place = model->shape.place;
    for (int i = 0; i < size; i++) {
        model->point[place[i]] = -z[i];
        model->low[place[i]] = model->lower[i];
        model->high[place[i]] = model->upper[i];
    }
    for (int i = 0; i < size; i++) {
        model->q[place[i]] =
            lcs_square_apply(box->context->kernels, &box->m, place[i], f[i], model->point).value;
    }
    if (!isfinite(lcs_largest(model->q, size))) { return LCS_NOT_FOUND; }
    memcpy(box->sides, model->sides, (size_t)size);
    LCS_TRY(lcs_box_solve(box, model->q, lcs_bounds_of(size, model->low, model->high)));
    for (int i = 0; i < size; i++) { target[i] = box->z[place[i]]; }
    memcpy(model->sides, box->sides, (size_t)size);
    return LCS_OK;
}

double lcs_newton_model_distance(const lcs_newton_model *model, const double *from,
                                 const double *to)
{
    double distance = 0;
    for (int i = 0; i < model->shape.size; i++) {
        const double gap = fabs(to[i] - from[i]) - LCS_CROSSING * fabs(from[i]);
        distance = lcs_max(gap / model->box.scales.column[model->shape.place[i]], distance);
    }
    return distance;
}

void lcs_newton_model_spread(const lcs_newton_model *model, double *v)
{
    const lcs_box *box = &model->box;
    const int *place = model->shape.place;
    for (int i = 0; i < model->shape.size; i++) { model->point[place[i]] = v[i]; }
    for (int i = 0; i < model->shape.size; i++) {
        v[i] = lcs_square_apply(box->context->kernels, &box->m, place[i], 0, model->point).size;
    }
}

lcs_status lcs_newton_model_orientation(lcs_newton_model *model, int *sign)
{
    const lcs_box *box = &model->box;
    const lcs_submatrix block = {&box->m, box->scales, model->state_places, model->shape.states,
                                 NULL};
    *sign = 1;
    if (block.count == 0) { return LCS_OK; }
    const lcs_status status = lcs_lu_factor(box->context, &model->state_lu, &block);
    if (status != LCS_OK) {
        *sign = 0;
        return status == LCS_SINGULAR ? LCS_OK : status;
    }
    for (int j = 0; j < block.count; j++) {
        if ((model->state_lu.inverse[j] < 0) != (model->state_lu.swap[j] != j)) { *sign = -*sign; }
    }
    return LCS_OK;
}
