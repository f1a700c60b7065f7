#include "linear/mode.h"

#include "geometry/grading.h"
#include "linalg/rates.h"
#include "linear/audit.h"
#include "linear/feedback.h"

/* With fewer states and pairs than this, a formed field is soon repaid by its quicker products. */
enum { FEWEST_FOR_FEEDBACK = 64 };

/* With more states than this, a field is not formed just to see whether it is quicker. */
enum { MOST_TO_FORM = 1500 };

enum { LONGEST_PAUSE = 64 };

/* An elimination that loses digits is audited if it has more equations than this. Selection does
 * not try every mode of such a system, so a refusal can stall a run but never pass for a deadlock.
 */
enum { MOST_UNAUDITED = 16 };

lcs_modes lcs_modes_take(lcs_arena *arena, const lcs_system *system)
{
    lcs_modes modes = {.system = system, .structure = lcs_structure_take(arena, &system->plant)};
    if (lcs_plant_is_graded(&system->plant)) {
        modes.structure.weight = lcs_vec_take(arena, 2 * system->plant.k);
    }
    modes.held = lcs_vec_take(arena, system->plant.k);
    modes.cache = lcs_cache_take(arena, system->plant.k);
    return modes;
}

void lcs_motion_rate(const lcs_kernels *kernels, lcs_motion *motion, lcs_mat work)
{
    lcs_operator_rates(kernels, &motion->field, work, &motion->rate, &motion->abs_rate);
    /* Rounding errors grow with the modulus of the field, whatever cancels in the field. */
    motion->rate = lcs_max(motion->rate, motion->abs_rate / 4);
    motion->rated = true;
}

void lcs_mode_project(const lcs_mode *mode, lcs_sized z)
{
    for (int r = 0; r < mode->dependence.count; r++) {
        const lcs_row row = lcs_rows_get(&mode->dependence, r);
        double value = 0, inherited = 0, fresh = 0;
        for (int e = 0; e < row.count; e++) {
            value += row.entry[e].value * z.value[row.entry[e].col];
            fresh =
                lcs_max(lcs_scale_of(row.entry[e].number) * fabs(z.value[row.entry[e].col]), fresh);
            inherited += fabs(row.entry[e].value) * z.size[row.entry[e].col];
        }
        /* Sizes must not feed on each other as the dependent states change from mode to mode. */
        const int j = mode->dependent[r];
        z.value[j] = value;
        z.size[j] = lcs_max(lcs_max(lcs_min(inherited, z.size[j]), fresh), fabs(value));
    }
}

void lcs_modes_free(lcs_modes *modes)
{
    lcs_cache_free(&modes->cache);
    if (modes->closer) { lcs_closer_free(modes->closer); }
    lcs_arena_free(&modes->arena);
    lcs_structure_free(&modes->structure);
    lcs_restriction_free(&modes->on_v);
}

static lcs_status restrict_plant(lcs_context *context, lcs_modes *modes)
{ return lcs_restriction_form(context, &modes->structure, modes->held, &modes->on_v); }

static size_t rows_bytes(const lcs_rows *rows)
{ return lcs_rows_bytes(rows) + (size_t)rows->count * sizeof(int); }

/* Whether some entry has cancelled so far that its modulus will not do for its scale. */
static bool has_cancelled(const lcs_rows *rows)
{
    const lcs_entry *entry = rows->entries.data;
    for (size_t e = 0; e < lcs_rows_entries(rows); e++) {
        if (lcs_scale_of(entry[e].number) > 16 * fabs(entry[e].value)) { return true; }
    }
    return false;
}

static size_t operator_bytes(const lcs_rows *rows, int cols)
{ return (1 + has_cancelled(rows)) * (lcs_operator_bytes(rows, cols) + sizeof(lcs_operator)); }

/* What `store` will take, so that a mode is one allocation with little to spare. */
static size_t stored_bytes(const lcs_modes *modes)
{
    const lcs_plant *plant = &modes->system->plant;
    return operator_bytes(&modes->on_v.field, plant->size) +
           operator_bytes(&modes->on_v.output, plant->size) + (size_t)plant->k +
           rows_bytes(&modes->structure.constraints) + rows_bytes(&modes->structure.law.rows) +
           rows_bytes(&modes->on_v.dependence) + 384;
}

/* The scales of the entries of `rows`, or NULL if their moduli will do. */
static const lcs_operator *take_sizes(lcs_arena *arena, const lcs_rows *rows, int cols)
{
    lcs_operator *sizes = has_cancelled(rows) ? LCS_TAKE(arena, lcs_operator, 1) : NULL;
    if (sizes) { *sizes = lcs_operator_take_scales(arena, rows, cols); }
    return sizes;
}

static void store(const lcs_modes *modes, lcs_mode *mode)
{
    const lcs_plant *plant = &modes->system->plant;
    const lcs_structure *structure = &modes->structure;
    lcs_arena *arena = &mode->arena;
    mode->motion.field = lcs_operator_take(arena, &modes->on_v.field, plant->size);
    mode->motion.output = lcs_operator_take(arena, &modes->on_v.output, plant->size);
    mode->motion.field_size = take_sizes(arena, &modes->on_v.field, plant->size);
    mode->motion.output_size = take_sizes(arena, &modes->on_v.output, plant->size);
    mode->steady = LCS_TAKE(arena, bool, plant->k);
    for (int i = 0; i < plant->k && mode->steady; i++) {
        const lcs_row row = lcs_rows_get(&modes->on_v.output, i);
        mode->steady[i] = row.count == 0 || (row.count == 1 && row.entry[0].col == plant->unit);
    }
    if (structure->constraints.count == 0) { return; } /* every state is consistent */
    mode->orders = structure->orders;
    mode->constraints = lcs_rows_freeze(&structure->constraints, arena);
    mode->dependence = lcs_rows_freeze(&modes->on_v.dependence, arena);
    mode->law = lcs_rows_freeze(&structure->law.rows, arena);
    mode->dependent = LCS_COPY(arena, int, structure->basis.pivot, mode->dependence.count);
    mode->law_pivot = LCS_COPY(arena, int, structure->law.pivot, mode->law.count);
}

static lcs_status solve(lcs_context *context, lcs_modes *modes, bool precise)
{
    modes->structure.sum.precise = precise ? lcs_precision_twice(context->kernels) : LCS_DOUBLE;
    modes->structure.tentative = !precise;
    modes->solved = NULL;
    const lcs_status status = lcs_structure_solve(context, &modes->structure, modes->held);
    modes->structure.tentative = false;
    return status;
}

/* Run the structure algorithm for `held`, and restrict the plant to V. */
static lcs_status derive(lcs_context *context, lcs_modes *modes)
{
    const bool *lost_digits = &modes->structure.sum.lost_digits;
    if (!modes->structure.weight) { /* a row's norm does not show what a graded plant loses */
        lcs_status status = solve(context, modes, false);
        if (status == LCS_OK && !*lost_digits) { status = restrict_plant(context, modes); }
        if (!*lost_digits || status == LCS_NO_MEMORY || status == LCS_INTERRUPTED) {
            return status;
        }
    }
    LCS_TRY(solve(context, modes, true));
    LCS_TRY(restrict_plant(context, modes));
    return modes->structure.law.rows.count > MOST_UNAUDITED ? lcs_modes_audit(modes) : LCS_OK;
}

lcs_status lcs_modes_refine(lcs_context *context, lcs_modes *modes, const lcs_mode *mode)
{
    if (modes->solved == mode && modes->structure.sum.precise) { return LCS_OK; }
    lcs_vec_copy(modes->held, mode->held, modes->system->plant.k);
    LCS_TRY(solve(context, modes, true));
    modes->solved = mode;
    return modes->structure.constraints.count == mode->constraints.count ? LCS_OK : LCS_SINGULAR;
}

static lcs_status build_formed(lcs_context *context, lcs_modes *modes, lcs_mode **result)
{
    const lcs_status status = derive(context, modes);
    const bool regular = status == LCS_OK;
    if (!regular && status != LCS_SINGULAR) { return status; }
    lcs_mode *mode =
        lcs_cache_create(&modes->cache, modes->held, regular ? stored_bytes(modes) : 0);
    if (!mode) { return LCS_NO_MEMORY; }
    mode->regular = regular;
    if (regular) { store(modes, mode); }
    if (mode->arena.failed) {
        lcs_cache_discard(mode);
        return LCS_NO_MEMORY;
    }
    modes->solved = *result = mode;
    return LCS_OK;
}

static lcs_status build_with_feedback(lcs_context *context, lcs_modes *modes, lcs_mode **result)
{
    if (!modes->closer) {
        modes->closer = LCS_TAKE(&modes->arena, lcs_closer, 1);
        if (!modes->closer) { return LCS_NO_MEMORY; }
        LCS_TRY(lcs_closer_open(context->kernels, &modes->arena, modes->system, modes->closer));
    }
    lcs_mode *mode = lcs_cache_create(&modes->cache, modes->held, 0);
    if (!mode) { return LCS_NO_MEMORY; }
    modes->solved = NULL;
    const lcs_status status = lcs_closer_build(context, modes->closer, mode);
    if (status == LCS_OK) {
        *result = mode;
    } else {
        lcs_cache_discard(mode);
    }
    return status;
}

/* Where the quick way keeps failing, it is tried ever more rarely. */
static lcs_status build(lcs_context *context, lcs_modes *modes, lcs_mode **result)
{
    const lcs_plant *plant = &modes->system->plant;
    if (modes->pause > 0) {
        modes->pause--;
    } else if (plant->size + plant->k >= FEWEST_FOR_FEEDBACK) {
        const lcs_status status = build_with_feedback(context, modes, result);
        modes->misses = status == LCS_OK ? 0 : modes->misses + (modes->misses < LONGEST_PAUSE);
        if (status != LCS_NOT_FOUND) { return status; }
        modes->pause = modes->misses - 1;
    }
    return build_formed(context, modes, result);
}

double lcs_modes_forming_work(const lcs_plant *plant, const lcs_mode *mode)
{
    const double inputs = mode->motion.field.feedback->gain.dense.rows;
    const double rows = plant->size + plant->k;
    return plant->size > MOST_TO_FORM ? INFINITY : 4 * rows * (plant->size * (inputs + 1) + 25);
}

lcs_status lcs_modes_form(lcs_context *context, lcs_modes *modes, lcs_mode *mode, bool needed)
{
    const lcs_plant *plant = &modes->system->plant;
    mode->usage = -INFINITY;
    lcs_vec_copy(modes->held, mode->held, plant->k);
    const lcs_status status = derive(context, modes);
    if (status != LCS_OK && status != LCS_SINGULAR) { return status; }
    mode->unformable =
        status != LCS_OK || modes->structure.constraints.count != mode->constraints.count;
    if (mode->unformable) { return LCS_OK; }
    /* Where terms cancel in it, its modulus has lower rates, and so its steps are longer too. */
    const double formed =
        lcs_operator_work_for(&modes->on_v.field, plant->size) / (mode->motion.bounded ? 1 : 2);
    if (!needed && formed > lcs_operator_work(&mode->motion.field)) { return LCS_OK; }
    lcs_arena_reserve(&mode->arena, stored_bytes(modes));
    store(modes, mode);
    mode->motion.rated = mode->motion.bounded = false;
    mode->motion.work = 0;
    modes->solved = mode;
    return mode->arena.failed ? LCS_NO_MEMORY : LCS_OK;
}

lcs_status lcs_modes_get(lcs_context *context, lcs_modes *modes, const lcs_side *sides,
                         lcs_mode **mode)
{
    const int k = modes->system->plant.k;
    lcs_system_hold(modes->system, sides, modes->held);
    lcs_cache_trim(&modes->cache, modes->pinned);
    lcs_mode *found = lcs_cache_find(&modes->cache, modes->held);
    if (!found) {
        LCS_TRY(build(context, modes, &found));
        lcs_cache_insert(&modes->cache, found);
        modes->built++;
    }
    *mode = found;
    return lcs_context_charge(context, 100 + 10.0 * (modes->system->plant.size + k));
}
