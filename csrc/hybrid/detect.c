#include "hybrid/detect.h"

#include "linalg/rounding.h"

#include <float.h>

void lcs_guard_prepare(lcs_watch watch, lcs_poly *guard, lcs_poly *size)
{
    const bool tie = lcs_sign(guard->c[0], size->c[0], LCS_TIE * watch.leniency) == 0;
    if (tie && (watch.fresh || guard->c[0] < 0) && !watch.late) { guard->c[0] = 0; }
    for (int i = 0; i <= size->degree; i++) { size->c[i] *= LCS_CROSSING * watch.leniency; }
    size->c[0] += LCS_TINY;
}

void lcs_guard_margin(const lcs_poly *guard, const lcs_poly *noise, lcs_poly *margin)
{
    margin->degree = guard->degree; /* a copy of the whole struct would be slower */
    for (int i = 0; i <= guard->degree; i++) { margin->c[i] = guard->c[i]; }
    lcs_poly_raise(margin, noise->degree);
    for (int i = 0; i <= noise->degree; i++) { margin->c[i] += noise->c[i]; }
}

/* Walk back from `below`, in growing strides, to where the guard is positive. */
static double last_zero(const lcs_poly *guard, double below)
{
    double slope = 0;
    const double value = lcs_poly_value(guard, below, &slope);
    if (value >= 0) { return below; }
    const double newton = slope < 0 ? value / slope : below / 16;
    double stride = lcs_max(2 * newton, DBL_EPSILON * below), guess = below - newton;
    for (int step = 0; step < 2 * DBL_MANT_DIG; step++) {
        const double earlier = lcs_max(below - stride, below / 2);
        if (lcs_poly_value(guard, earlier, &slope) > 0) {
            return lcs_poly_root(guard, earlier, below, lcs_max(lcs_min(guess, below), earlier));
        }
        below = guess = earlier;
        stride *= 4;
    }
    return guard->c[0] > 0 ? lcs_poly_root(guard, 0, below, 0) : 0;
}

bool lcs_guard_crossing(const lcs_poly *guard, const lcs_poly *noise, bool late, double *t)
{
    lcs_poly margin;
    lcs_guard_margin(guard, noise, &margin);
    lcs_descent descent;
    if (!lcs_poly_isolate(&margin, &descent)) { return false; }
    if (!late && lcs_poly_steep_root(guard, &descent, lcs_poly_weight(noise, 0), t)) {
        return true;
    }
    *t = lcs_poly_root(&margin, descent.start, descent.end, descent.guess);
    if (!late && *t > 0) { *t = last_zero(guard, *t); }
    return true;
}
