#include "lcp/piece.h"

#include "lcp/judge.h"
#include "lcp/lemke.h"
#include "linalg/matrix.h"

enum { PATHS = 4 };

lcs_status lcs_pieces_open(const lcs_box *problem, lcs_pieces *pieces)
{
    lcs_arena *arena = problem->arena;
    const int k = problem->m.k, n = 2 * k, entries = n * n;
    double *skew = LCS_TAKE(arena, double, entries);
    *pieces = (lcs_pieces){.problem = problem, .q = lcs_vec_take(arena, n)};
    pieces->lower = lcs_vec_take(arena, n);
    pieces->upper = lcs_vec_take(arena, n);
    lcs_box_open(problem->context, arena, lcs_square_dense(n, skew, n), NULL, &pieces->program);
    if (arena->failed) { return LCS_NO_MEMORY; }
    for (int i = 0; i < k; i++) {
        const lcs_line line = lcs_square_row(&problem->m, i);
        for (int at = 0; at < line.count; at++) {
            const int j = lcs_line_column(line, at);
            const double entry =
                line.value[at] * problem->scales.column[j] * problem->scales.row[i];
            skew[(k + i) * n + j] = entry;
            skew[j * n + k + i] = -entry;
        }
    }
    return lcs_box_load(&pieces->program);
}

static void confine(lcs_pieces *pieces, int i, double low, double high)
{
    pieces->lower[i] = low;
    pieces->upper[i] = high;
}

/* Ask for the sign that `side` gives w[i], through the bounds of its multiplier; or for nothing. */
static void require_sign(lcs_pieces *pieces, int i, lcs_side side, bool binding)
{
    binding &= !lcs_is_fixed(pieces->problem->bounds, i);
    confine(pieces, pieces->problem->m.k + i, binding && side != LCS_LOWER ? -INFINITY : 0,
            binding && side != LCS_UPPER ? INFINITY : 0);
}

static lcs_status run(lcs_pieces *pieces)
{
    lcs_box *program = &pieces->program;
    lcs_box_pose(program, pieces->q, lcs_bounds_of(program->m.k, pieces->lower, pieces->upper));
    for (int path = 0; path < PATHS; path++) {
        bool ray = false;
        const lcs_status status = lcs_lemke_follow(program, path, &ray);
        if (status != LCS_NOT_FOUND || ray) { return status; }
    }
    pieces->undecided = true;
    return LCS_NOT_FOUND;
}

lcs_status lcs_pieces_find(lcs_pieces *pieces, const lcs_side *sides, double *z)
{
    const lcs_box *problem = pieces->problem;
    const lcs_bounds bounds = problem->bounds;
    const double *unit = problem->scales.column;
    for (int i = 0; i < bounds.k; i++) {
        const double low = sides[i] == LCS_UPPER ? bounds.upper[i] : bounds.lower[i];
        const double high = sides[i] == LCS_LOWER ? bounds.lower[i] : bounds.upper[i];
        confine(pieces, i, low / unit[i], high / unit[i]);
        require_sign(pieces, i, sides[i], true);
        pieces->q[bounds.k + i] = problem->q[i] * problem->scales.row[i];
    }
    LCS_TRY(run(pieces));
    LCS_TRY(lcs_box_clean(&pieces->program));
    for (int i = 0; i < bounds.k; i++) {
        z[i] = lcs_box_clip(problem, i, pieces->program.z[i] * unit[i]);
    }
    return LCS_OK;
}

/* Pose the cone of directions in which the problem's z can move within the piece. Returns false if
 * the piece does not hold z. */
static bool pose_directions(lcs_pieces *pieces, const lcs_side *sides)
{
    const lcs_box *problem = pieces->problem;
    for (int i = 0; i < problem->m.k; i++) {
        const lcs_side at = lcs_box_side_at(problem, i, problem->z[i]);
        const bool tie = lcs_sign(problem->w[i], problem->size[i], LCS_LCP_SOLVED) == 0;
        const bool active = sides[i] == LCS_ACTIVE;
        if (active ? !tie : at != sides[i]) { return false; }
        confine(pieces, i, active && at != LCS_LOWER ? -INFINITY : 0,
                active && at != LCS_UPPER ? INFINITY : 0);
        require_sign(pieces, i, sides[i], tie);
        pieces->q[problem->m.k + i] = 0;
    }
    return true;
}

lcs_status lcs_pieces_extend(lcs_pieces *pieces, const lcs_side *sides)
{
    lcs_status status = LCS_NOT_FOUND;
    if (!pose_directions(pieces, sides)) { return status; }
    for (int i = 0; i < pieces->problem->m.k && status == LCS_NOT_FOUND; i++) {
        const double low = pieces->lower[i], high = pieces->upper[i];
        for (int direction = -1; direction <= 1 && status == LCS_NOT_FOUND; direction += 2) {
            if (direction < low || direction > high) { continue; }
            confine(pieces, i, direction, direction);
            status = run(pieces);
        }
        confine(pieces, i, low, high);
    }
    return status;
}
