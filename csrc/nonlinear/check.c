#include "nonlinear/check.h"

/* The series of a step may be off by so many tolerances; see flow.c. */
#define TOLERANCES 0x1p14

/* However large the size of u is, it may leave its bounds by at most this share of their distance.
 */
#define MOST_EXCESS 0x1p-6

lcs_status lcs_jet_check(const lcs_jet *jet)
{
    const lcs_nonlinear_model *model = jet->model;
    const double tolerance = LCS_CHECK + TOLERANCES * model->tolerance;
    for (int i = 0; i < model->k; i++) {
        if (model->lower[i] == model->upper[i]) { continue; }
        const int sign = lcs_jet_output_sign(jet, i, 0, tolerance), node = lcs_input_node(model, i);
        const double u = jet->values.value[node], lower = model->lower[i], upper = model->upper[i];
        const double allowed =
            lcs_min(tolerance * jet->values.size[node], MOST_EXCESS * (upper - lower)) + LCS_TINY;
        if ((sign != 0 && sign != -jet->sides[i]) || !(lcs_max(lower - u, u - upper) <= allowed)) {
            return lcs_context_blame(jet->context, i, LCS_FAILED_CHECK);
        }
    }
    return LCS_OK;
}
