/* The integrator. Before it come lanes.h, a generated kernel, a method's table, and that method's step. */
#include <sys/time.h>

#include "pace.h"
#include "implicit.h"
#include "vector_field.h"
#include "tolerances.h"
#include "constraints.h"
#include "crossings.h"
#include "resolution.h"
#include "forcing.h"
#include "stepping.h"
#include "queue.h"
#include "cases.h"
#include "stencils.h"

#define EXPORTED __attribute__((visibility("default")))

static double seconds(void)
{
    struct timeval now;
    gettimeofday(&now, NULL);
    return (double)now.tv_sec + 1e-6 * (double)now.tv_usec;
}

static int count_lanes(mask chosen)
{
    int64_t count = 0;
    EACH(lane, LANES) count -= AT(chosen, lane);
    return (int)count;
}

/* Roots and new cases cost about as much as a step or two for all lanes, so lanes idle until that pays.
 * Without switches, cases stay nearly in step, and waiting for the rest is cheaper. */
static int is_worth_pausing(Solver *s)
{
    const int active = count_lanes(s->running & ~s->waiting);
    s->idle += count_lanes(s->busy) - active;
    if (active && s->idle < (SWITCHES ? 1 : 3) * LANES)
        return 0;
    s->idle = 0;
    return 1;
}

static void exchange_cases(Solver *s)
{
    const mask done = s->busy & ~s->running;
    if (any(done))
        report(s, done);
    const mask fresh = load(s, ~s->busy);
    if (any(fresh))
        begin(s, fresh);
}

static void attend(Solver *s)
{
    if (any(s->running))
        judge_step(s);
    if (!is_worth_pausing(s))
        return;
    if (any(s->waiting))
        resolve_crossings(s);
    if (4 * count_lanes(s->running) <= 3 * count_lanes(s->busy))
        exchange_cases(s);
}

EXPORTED int64_t workspace_size(void) { return (int64_t)(GROUPS * sizeof(Solver) + sizeof(struct Queue) + sizeof(real)); }

static Solver *aligned(char *workspace) { return (Solver *)(workspace + (-(uintptr_t)workspace & (sizeof(real) - 1))); }

#if ARRAYS

/* Points this thread at the solver's memory, which is allotted the first time. */
static void enter(Solver *s)
{
    grid_size = s->job->grid_size, allotments = &s->allotments;
    if (!s->stack) {
        real **vectors[] = {&s->origin, &s->atol, &s->z, &s->f, &s->u, &s->z1, &s->f1, &s->mass, &s->residual, &s->residual1};
        EACH(j, LENGTH(vectors)) ALLOT(*vectors[j], STATES);
        EACH(j, LENGTH(s->stages.k)) ALLOT(s->stages.k[j], STATES);
        EACH(j, LENGTH(s->stages.dense)) ALLOT(s->stages.dense[j], STATES);
        size_t deepest = (size_t)(20 + MOST_SLIDING) * STATES + OUTPUTS;
#ifdef ENTRIES
        deepest += 4 * (size_t)ENTRIES + CUTS;
#endif
#ifndef STABILITY_LIMIT
        ALLOT(s->stages.matrix, ENTRIES);
#if SWITCHES
        EACH(j, MOST_SLIDING) ALLOT(s->stages.pushed[j], STATES);
#endif
#endif
        ALLOT(s->c, CONSTANTS), ALLOT(s->work, WORK), ALLOT_UNSET(s->stack, deepest);
        real first[SEGMENTS + 1];
        work = s->work;
        model_shapes(first, s->mass);
        EACH(m, SEGMENTS + 1) s->first[m] = (int)first[m];
        ALLOT(s->algebraic_states, STATES);
        EACH(i, IMPLICIT ? STATES : 0) if (!s->mass[i]) s->algebraic_states[s->algebraic_count++] = i;
    }
    work = s->work, stack = s->stack;
}

/* Frees what a job was allotted. */
EXPORTED void close_job(char *workspace)
{
    for (Allotment **list = &aligned(workspace)->allotments, *first; (first = *list); free(first)) *list = first->next;
}

#endif

/* Returns 1 when the job is done, and 0 when its time slice or its room for records is used up. Called again
 * with the same workspace, it goes on. Between calls, Python can see an interrupt. -1 means
 * that there is not the memory. */
EXPORTED int advance(Job *job, char *workspace)
{
    Solver *team = aligned(workspace);
    if (!job->started++) {
        memset(team, 0, GROUPS * sizeof *team + sizeof(struct Queue));
        EACH(g, GROUPS) EACH(j, PARAMETERS + 2) team[g].p[j] = splat(job->values[j]);
    }
    EACH(g, GROUPS) team[g].job = job, team[g].queue = (struct Queue *)(team + GROUPS);
#if TAYLOR
    EACH(g, GROUPS) prepare_method(team + g);
#endif
#if ARRAYS
    if (setjmp(out_of_memory))
        return -1;
    enter(team);
#elif SAMPLES
    if (job->samples)
        return sample_steps(team), 1;
#endif
    double started = 0;
    for (int64_t round = 1;; round++) {
        int count = 0, is_busy = job->next < job->last;
        EACH(g, GROUPS) {
            count = any(team[g].running) ? g + 1 : count;
            is_busy |= any(team[g].busy);
        }
        if (!is_busy)
            return 1;
        if (job->capacity && job->capacity - job->recorded < 4 * ROOTS)
            return 0;
        if (ARRAYS || STATES > 50 || round % 16 == 0) {
            started = started ? started : seconds();
            if (fabs(seconds() - started) > job->time_slice)
                return 0;
        }
        if (count) {
            if (!TAYLOR)
                EACH_GROUP(g, count) limit_step(team + g, team[g].h);
            attempt(team, count);
        }
        EACH_GROUP(g, GROUPS) attend(team + g);
    }
}
