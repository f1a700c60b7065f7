#include "stepping/nonlinear.h"

#include "linalg/rounding.h"
#include "stepping/hamiltonian.h"

typedef struct {
    lcs_scheme scheme;
    lcs_traced_step traced;
    lcs_contacts contacts;
    double gamma; /* from the second step on */
    double leap;
} stepper;

static lcs_status theta_step(stepper *s, const lcs_time_step *step)
{
    lcs_traced_step_begin(&s->traced, step);
    LCS_TRY(lcs_traced_step_solve(&s->traced));
    lcs_traced_step_accept(&s->traced, &s->traced.newton);
    s->traced.gamma = s->gamma;
    return LCS_OK;
}

static lcs_status take_step(void *self, const lcs_time_step *step)
{
    stepper *s = self;
    const lcs_status status =
        s->traced.model->restitution ? lcs_contacts_step(&s->contacts, step) : theta_step(s, step);
    if (isnan(s->leap) && s->traced.newton.leapt) { s->leap = step->t_old; }
    s->scheme.modes = (size_t)(s->traced.newton.model.box.factorisations +
                               s->contacts.newton.model.box.factorisations);
    return status;
}

static void start(lcs_traced_step *traced, const lcs_traced_settings *settings, double t)
{
    const lcs_nonlinear_model *model = traced->model;
    double *z = traced->newton.z;
    lcs_vec_copy(z, settings->x0, model->n);
    for (int i = 0; i < model->k; i++) {
        const double u = settings->u0 ? settings->u0[i] : 0;
        z[model->n + i] = lcs_min(lcs_max(u, model->lower[i]), model->upper[i]);
    }
    lcs_traced_step_place(traced, &traced->now, traced->all_nodes, t, z, z + model->n);
    lcs_traced_step_accept(traced, &traced->newton);
}

static lcs_status open_stepper(lcs_arena *arena, const lcs_traced_settings *settings, double t,
                               stepper *s)
{
    lcs_traced_step *traced = &s->traced;
    const lcs_nonlinear_model *model = traced->model;
    const bool knows_start = settings->u0 && !model->restitution;
    start(traced, settings, t);
    s->gamma = settings->gamma;
    traced->theta = settings->theta;
    traced->gamma = knows_start ? settings->gamma : 1;
    if (model->restitution) { lcs_contacts_open(arena, traced, &s->contacts); }
    s->scheme = (lcs_scheme){.self = s,
                             .n = model->n,
                             .k = model->k,
                             .x = traced->x,
                             .u = traced->u,
                             .y = traced->y,
                             .sides = traced->sides,
                             .knows_start = knows_start,
                             .step = take_step};
    return arena->failed ? LCS_NO_MEMORY : LCS_OK;
}

lcs_status lcs_stepping_nonlinear(lcs_context *context, const lcs_nonlinear_model *model,
                                  const lcs_traced_settings *settings, const lcs_step_plan *plan,
                                  lcs_step_output *output, double *leap)
{
    lcs_arena arena = {0};
    stepper s = {.leap = NAN};
    lcs_status status = lcs_traced_step_open(context, &arena, model, settings->ordering, &s.traced);
    if (status == LCS_OK) { status = open_stepper(&arena, settings, plan->start, &s); }
    if (status == LCS_OK) { status = lcs_stepping_run(context, &s.scheme, plan, output); }
    *leap = s.leap;
    lcs_arena_free(&arena);
    return status;
}
