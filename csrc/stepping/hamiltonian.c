#include "stepping/hamiltonian.h"

#include "linalg/rounding.h"

static bool is_momentum(int n, int column)
{ return column >= n / 2 && column < n; }

static void evaluate(void *self, const double *z, lcs_sized f)
{
    const lcs_contacts *contacts = self;
    const lcs_traced_step *traced = contacts->traced;
    const lcs_jacobian *frame = &contacts->frame;
    const int n = traced->model->n, k = traced->model->k;
    traced->newton.equations.evaluate(contacts->traced, z, f);
    lcs_vec_clear(contacts->impulse, n);
    for (int i = n - 1; i >= 0; i--) { /* the momenta's rows first */
        for (long at = frame->start[i]; at < frame->start[i + 1]; at++) {
            const int column = frame->column[at];
            if (column >= n) {
                contacts->impulse[i] += frame->entry[at] * z[column + k];
            } else if (i < n / 2 && is_momentum(n, column)) {
                const double term = frame->entry[at] * contacts->impulse[column];
                f.value[i] -= term;
                f.size[i] += fabs(term);
            }
        }
    }
    for (int i = 0; i < k; i++) {
        const int node = lcs_output_node(traced->model, i, 0);
        f.value[n + k + i] = traced->now.value[node] - contacts->goal.value[i];
        f.size[n + k + i] = traced->now.size[node] + contacts->goal.size[i];
    }
}

/* Go through the derivatives of the positions' rows by mu. Add them to the matrix, or if that is
 * NULL make room for them in the shape. */
static void couple(const lcs_contacts *contacts, const lcs_newton_model *matrix,
                   lcs_newton_shape *shape)
{
    const lcs_jacobian *frame = &contacts->frame;
    const int n = contacts->traced->model->n, k = contacts->traced->model->k;
    for (int i = 0; i < n / 2; i++) {
        for (long a = frame->start[i]; a < frame->start[i + 1]; a++) {
            const int p = frame->column[a];
            for (long b = frame->start[p]; is_momentum(n, p) && b < frame->start[p + 1]; b++) {
                if (frame->column[b] < n) { continue; }
                if (matrix) {
                    *lcs_newton_entry(matrix, i, frame->column[b] + k) -=
                        frame->entry[a] * frame->entry[b];
                } else if (shape) {
                    lcs_newton_shape_include(shape, i, frame->column[b] + k);
                }
            }
        }
    }
}

static lcs_status linearize(void *self, const lcs_newton_model *matrix)
{
    const lcs_contacts *contacts = self;
    LCS_TRY(contacts->traced->newton.equations.linearize(contacts->traced, matrix));
    couple(contacts, matrix, NULL);
    return LCS_OK;
}

/* The order of the plain step, with each mu after its u. */
static void place_unknowns(const lcs_traced_step *traced, int *place, int *scratch)
{
    const int n = traced->model->n, k = traced->model->k;
    for (int i = 0; i < n + k; i++) { scratch[traced->newton.model.shape.place[i]] = i; }
    for (int at = 0, next = 0; at < n + k; at++) {
        place[scratch[at]] = next++;
        if (scratch[at] >= n) { place[scratch[at] + k] = next++; }
    }
}

static void read_contact(const lcs_contacts *contacts, int i)
{
    const lcs_nonlinear_model *model = contacts->traced->model;
    const lcs_values *now = &contacts->traced->now;
    const int gap = lcs_output_node(model, i, 0), speed = lcs_output_node(model, i, 1);
    const bool moves = lcs_sign(now->value[speed], now->size[speed], LCS_LCP_SOLVED) != 0;
    contacts->gap.value[i] = now->value[gap];
    contacts->gap.size[i] = now->size[gap];
    contacts->speed.value[i] = moves ? model->direction * now->value[speed] : 0;
    contacts->speed.size[i] = now->size[speed];
}

void lcs_contacts_open(lcs_arena *arena, lcs_traced_step *traced, lcs_contacts *contacts)
{
    const int n = traced->model->n, k = traced->model->k;
    *contacts = (lcs_contacts){.traced = traced, .frame = traced->jacobian};
    contacts->frame.entry = LCS_TAKE(arena, double, traced->jacobian.start[n]);
    contacts->gap = lcs_sized_take(arena, k);
    contacts->speed = lcs_sized_take(arena, k);
    contacts->goal = lcs_sized_take(arena, k);
    contacts->impulse = lcs_vec_take(arena, n);
    int *place = LCS_TAKE(arena, int, n + 2 * k), *scratch = LCS_TAKE(arena, int, n + k);
    if (arena->failed) { return; }
    place_unknowns(traced, place, scratch);
    lcs_newton_shape shape = lcs_traced_step_shape(traced, n + 2 * k, place);
    couple(contacts, NULL, &shape);
    const lcs_equations equations = {contacts, evaluate, linearize, traced->newton.equations.work};
    lcs_newton_open(traced->context, arena, equations, shape, &contacts->newton);
    for (int i = 0; i < k; i++) { read_contact(contacts, i); }
}

static bool is_closed(const lcs_contacts *contacts, int i)
{ return contacts->traced->newton.model.upper[contacts->traced->model->n + i] > 0; }

/* Let the closed contacts push, under Newton's law or without restitution. Returns whether the
 * law may lack a solution: there are several, and one has a speed to return. */
static bool close_contacts(const lcs_contacts *contacts, bool elastic)
{
    const lcs_traced_step *traced = contacts->traced;
    const lcs_nonlinear_model *model = traced->model;
    const double length = traced->step.length, theta = traced->theta;
    bool rebounds = false;
    int count = 0;
    for (int i = 0; i < model->k; i++) {
        const double gap = contacts->gap.value[i], speed = contacts->speed.value[i];
        const double size = contacts->gap.size[i] + length * contacts->speed.size[i];
        const bool closed =
            traced->u[i] > 0 || lcs_sign(gap + length / 2 * speed, size, LCS_TIE) <= 0;
        const double offset = closed && elastic ? model->restitution[i] * speed : 0;
        traced->newton.model.upper[model->n + i] = closed ? INFINITY : 0;
        traced->offset.value[i] = offset;
        traced->offset.size[i] = fabs(offset);
        contacts->goal.value[i] = gap + length * ((1 - theta) * speed - theta * offset);
        contacts->goal.size[i] = size;
        rebounds |= offset != 0;
        count += closed;
    }
    return rebounds && count > 1;
}

static bool pushes(const lcs_contacts *contacts, const lcs_newton *newton, int i)
{
    return is_closed(contacts, i) &&
           lcs_newton_side(newton, contacts->traced->model->n + i) == LCS_ACTIVE;
}

/* Whether the solution of the plain step lets a gap miss its goal by more than rounding. */
static bool drifts(const lcs_contacts *contacts)
{
    const lcs_traced_step *traced = contacts->traced;
    bool misses = false;
    for (int i = 0; i < traced->model->k; i++) {
        const int node = lcs_output_node(traced->model, i, 0);
        const int sign = lcs_sign(traced->now.value[node] - contacts->goal.value[i],
                                  traced->now.size[node] + contacts->goal.size[i], LCS_CROSSING);
        misses |=
            pushes(contacts, &traced->newton, i) ? sign != 0 : is_closed(contacts, i) && sign < 0;
    }
    return misses;
}

/* Solve with mu, from the point and the sides of an earlier solution. */
static lcs_status solve_curved(lcs_contacts *contacts, const lcs_newton *earlier)
{
    const lcs_traced_step *traced = contacts->traced;
    const int n = traced->model->n, k = traced->model->k;
    lcs_newton *newton = &contacts->newton;
    lcs_traced_step_place(traced, &traced->mixed, traced->rate_nodes, traced->step.t_old, traced->x,
                          traced->u);
    LCS_TRY(lcs_jacobian_compute(traced->context, &contacts->frame, &traced->mixed, n));
    for (int i = 0; i < k; i++) {
        newton->model.lower[n + k + i] = pushes(contacts, earlier, i) ? -INFINITY : 0;
        newton->model.upper[n + k + i] = newton->model.upper[n + i] =
            traced->newton.model.upper[n + i];
        newton->model.lower[n + i] = 0;
    }
    if (earlier != newton) {
        lcs_vec_copy(newton->z, earlier->z, n + k);
        lcs_vec_clear(newton->z + n + k, k);
        newton->outdated = true;
    }
    return lcs_newton_solve(newton);
}

/* Whether the solution with mu has the sides that were assumed, and has any use for mu. */
static bool is_as_assumed(const lcs_contacts *contacts)
{
    const int n = contacts->traced->model->n, k = contacts->traced->model->k;
    const lcs_newton *newton = &contacts->newton;
    bool any = false;
    for (int i = 0; i < k; i++) {
        const bool assumed = newton->model.lower[n + k + i] < 0;
        if (pushes(contacts, newton, i) != assumed) { return false; }
        any |= assumed;
    }
    return any;
}

static bool is_error(lcs_status status)
{ return status == LCS_INTERRUPTED || status == LCS_NO_MEMORY; }

/* Solve the step, and say in `curved` which of the two solvers has the solution. */
static lcs_status solve(lcs_contacts *contacts)
{
    lcs_traced_step *traced = contacts->traced;
    if (contacts->curved) {
        const lcs_status status = solve_curved(contacts, &contacts->newton);
        if (is_error(status) || (status == LCS_OK && is_as_assumed(contacts))) { return status; }
        contacts->curved = false;
    }
    LCS_TRY(lcs_traced_step_solve(traced));
    if (!drifts(contacts)) { return LCS_OK; }
    const lcs_status status = solve_curved(contacts, &traced->newton);
    contacts->curved = status == LCS_OK;
    if (contacts->curved || is_error(status)) { return status; }
    /* Redundant contacts can have goals that conflict. They go on from the gaps that they get. */
    lcs_newton_evaluate(&traced->newton);
    for (int i = 0; i < traced->model->k; i++) {
        contacts->goal.value[i] = traced->now.value[lcs_output_node(traced->model, i, 0)];
    }
    return LCS_OK;
}

/* Read the contacts after a step. A speed is rounding if it is so beside what cancelled in it. */
static void note_contacts(const lcs_contacts *contacts, const lcs_newton *solved)
{
    const lcs_traced_step *traced = contacts->traced;
    const int dof = traced->model->n / 2;
    lcs_vec_copy(traced->now.size + LCS_FIRST_STATE_NODE + dof, solved->f.size + dof, dof);
    lcs_values_resize(&traced->now, traced->all_nodes);
    for (int i = 0; i < traced->model->k; i++) {
        read_contact(contacts, i);
        if (traced->sides[i] != LCS_ACTIVE) { continue; }
        const double miss = contacts->gap.value[i] - contacts->goal.value[i];
        if (!lcs_sign(miss, contacts->gap.size[i] + contacts->goal.size[i], LCS_LCP_SOLVED)) {
            contacts->gap.value[i] = contacts->goal.value[i];
        }
        if (contacts->speed.value[i] != 0) { contacts->speed.value[i] = -traced->offset.value[i]; }
    }
}

lcs_status lcs_contacts_step(lcs_contacts *contacts, const lcs_time_step *step)
{
    lcs_traced_step *traced = contacts->traced;
    lcs_traced_step_begin(traced, step);
    const bool may_conflict = close_contacts(contacts, true);
    lcs_status status = solve(contacts);
    /* Newton's law can conflict, as between two stops with different coefficients. */
    if (status == LCS_NOT_FOUND && may_conflict) {
        close_contacts(contacts, false);
        status = solve(contacts);
    }
    LCS_TRY(status);
    const lcs_newton *solved = contacts->curved ? &contacts->newton : &traced->newton;
    lcs_traced_step_accept(traced, solved);
    note_contacts(contacts, solved);
    return LCS_OK;
}
