/* A stage that is marched. The kernel and the native solver come before it. */
#include <stdlib.h>

enum { MOST_STEPS = 10000000 };

typedef struct {
    Job job;
    double values[PARAMETERS + 2], *atol, *resume;
    const double *columns[PARAMETERS + 2];
    /* For exchange.h. */
    double offset[ROOTS], last_event;
    int crowded;
    char workspace[sizeof(Solver) + sizeof(real)];
    double storage[];
} Run;

static Solver *solver_of(Run *r)
{
    Solver *s = aligned(r->workspace);
#if ARRAYS
    enter(s);
#endif
    return s;
}

static void *open_run(void)
{
#if ARRAYS
    grid_size = GRID_SIZE;
#endif
    Run *r = calloc(1, sizeof *r + ((size_t)STATES + RECORD + 4 + OUTPUTS + SCALARS) * sizeof(double));
    if (!r)
        return NULL;
    r->atol = r->storage, r->resume = r->atol + STATES;
    r->job = (Job){.max_step = INFINITY, .time_slice = INFINITY, .max_steps = MOST_STEPS, .grid_size = GRID_SIZE,
                   .atol = r->atol, .values = r->values, .columns = r->columns, .last = 1, .count = 1,
                   .results = r->resume + RECORD, .records = r->resume};
    EACH(i, STATES) r->atol[i] = NAN;
    EACH(j, PARAMETERS + 2) r->columns[j] = r->values + j;
    return r;
}

static void close_run(void *own)
{
#if ARRAYS
    close_job(((Run *)own)->workspace);
#endif
    free(own);
}

static void observe(Solver *s, const real *z, double *results)
{
    SCRATCH(f, STATES);
    double *states = results + OUTPUTS + PROFILES, *rates = states + STATES - 1;
    model_outputs(s->c, z, results, s->margin);
#if ARRAYS
    model_profiles(s->c, z, results + OUTPUTS);
#endif
    field(s, z, f);
    EACH(i, STATES - 1) states[i] = z[i + 1], rates[i] = f[i + 1] / f[0];
}

static Outcome outcome_of(const Solver *s, int reason)
{
    const int left = (s->outside & ~MOVED_RESET) != 0;
    if (reason == INDICATORS)
        return (Outcome){IS_COMPLETED, -1, left, NULL};
    if (reason > INDICATORS || (reason >= 0 && KIND[reason] == SINGULAR))
        return (Outcome){IS_SINGULAR, -1, left, "The equations turn singular"};
    if (reason >= 0 && (KIND[reason] == TERMINAL || KIND[reason] == EVENT))
        return (Outcome){IS_AT_EVENT, reason, left, KIND[reason] == EVENT ? "Events pile up" : "An event ends the run"};
    if (reason >= 0 && KIND[reason] == LIMIT)
        return (Outcome){IS_FAILED, reason, left, "A requirement is broken"};
    if (reason == INCONSISTENT || reason == MOVED_PIN)
        return (Outcome){IS_FAILED, -1, left, "The algebraic equations cannot be met"};
    if (reason == UNDEFINED || reason == NO_OUTPUT || reason == NO_NEW_VALUE)
        return (Outcome){IS_FAILED, -1, left, "A formula has no real value"};
    return (Outcome){IS_FAILED, -1, left, "The steps cannot meet the tolerance"};
}

static Outcome run_to(Run *r, double stop, double *results)
{
    int done;
    r->values[PARAMETERS] = horizon = stop, r->job.next = 0;
    while (!(done = advance(&r->job, r->workspace))) continue;
    if (done < 0)
        return (Outcome){IS_FAILED, -1, 0, "There is not the memory"};
    Solver *s = solver_of(r);
    observe(s, s->z, results);
    if (stop == stop && s->direction < 0)
        return (Outcome){IS_FAILED, -1, 0, "The model's time runs backwards"};
    return outcome_of(s, (int)r->job.results[0]);
}

static Outcome solve_stage(void *own, const double *p, double rtol, double stop, double *results)
{
    Run *r = own;
#if ARRAYS
    close_job(r->workspace);
#endif
    copy(r->values, p, PARAMETERS);
    r->values[PARAMETERS + 1] = 1, r->job.rtol = rtol, r->job.resume = NULL, r->job.started = 0;
    r->last_event = -INFINITY, r->crowded = 0;
    EACH(k, ROOTS) r->offset[k] = INFINITY;
    const Outcome outcome = run_to(r, stop, results);
    const double start = outcome.status == IS_FAILED ? stop : solver_of(r)->origin[0];
    if (fabs(start - stop) > 1e-12 * fabs(start))
        return (Outcome){IS_FAILED, -1, 0, "The start time must be the model's own"};
    return outcome;
}

#if IN_TIME
static Outcome march_on(void *own, double stop, double *results)
{
    Run *r = own;
    Solver *s = solver_of(r);
    r->job.recorded = 0, r->job.capacity = 1;
    record(s, PASSING);
    r->job.capacity = 0, r->job.resume = r->resume;
    return run_to(r, stop, results);
}

#include "exchange.h"

const Routines ROUTINES = {open_run, close_run, solve_stage, march_on, place, settle, accept_step, nominals, slopes};
#else
const Routines ROUTINES = {open_run, close_run, solve_stage};
#endif
