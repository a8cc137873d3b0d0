/* A step of a stiffly accurate Rosenbrock method for M z' = f(z), with the generated Jacobian. */

typedef struct {
    VECTOR(k[STAGES], STATES);
    VECTOR(dense[DENSE_ROWS], STATES);
    VECTOR(matrix, ENTRIES);
    real per_step;
    /* Whether the step is so long beside the fastest decay that rounding may exceed the tolerance. */
    mask is_rounded;
    /* The share of a slow mode that rounding may take from a solve. */
    real lost;
#if ARRAYS
    /* For chatter.h: the factor on the squared error, and the steps in a row that chatter or that it refuses. */
    double strictness;
    int chattering, refusals;
#endif
#if LANES == 1 && SWITCHES
    VECTOR(pushed[ROOM_SLIDING], STATES);
    double shares[ROOM_SLIDING], coupling[ROOM_SLIDING * ROOM_SLIDING];
    int pivots[ROOM_SLIDING];
#endif
} Stages;

#include "solver.h"

#if IMPLICIT
#define MASS(i) s->mass[i]
#else
#define MASS(i) 1.0
#endif

#include "iteration_matrix.h"
#if ARRAYS
#include "chatter.h"
#else
#define tightened(s, error) (error)
#endif

INLINE real combination(const Solver *s, const double *weights, int count, int i)
{
    real sum = weights[0] * s->stages.k[0][i];
    UNROLLED for (int j = 1; j < count; j++) sum += weights[j] * s->stages.k[j][i];
    return sum;
}

APART void prepare_dense(Solver *s)
{
    EACH_STATE(i) UNROLLED EACH(row, DENSE_ROWS) s->stages.dense[row][i] = combination(s, D[row], STAGES, i);
}

/* The states at a share t of the step. */
INLINE void interpolate(const Solver *s, real t, real *z)
{
    const __auto_type d = s->stages.dense;
    EACH_STATE(i) z[i] = s->z[i] + t * (s->z1[i] - s->z[i] + (1.0 - t) * (d[0][i] + t * (d[1][i] + t * d[2][i])));
}

/* A stiff state is accurate at the end of however long a step, but roots are sought within it. So measure how
 * far the interpolant is from meeting the equations halfway. */
static real interpolation_error(Solver *s)
{
    const __auto_type d = s->stages.dense;
    const real per_step = 1.0 / s->taken;
    SCRATCH(defect, STATES);
    prepare_dense(s);
    interpolate(s, splat(0.5), s->u);
    right_sides(s, 1, s->u, defect);
    EACH_STATE(i) defect[i] -= (s->z1[i] - s->z[i] + 0.25 * (d[1][i] + d[2][i])) * per_step * MASS(i);
    solve(s, defect);
    return squared_norm(s, defect, s->z1);
}

INLINE void stage(Solver *team, int count, int number)
{
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        EACH_STATE(i) s->u[i] = s->z[i] + combination(s, A[number], number, i);
        keep_within_step(s, s->u, 0);
    }
    right_sides(team, count, team->u, team->stages.k[number]);
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        const real per_step = s->stages.per_step;
        EACH_STATE(i) s->stages.k[number][i] += per_step * MASS(i) * combination(s, C[number], number, i);
        solve(s, s->stages.k[number]);
    }
}

/* In a stiff system f magnifies the error in z, so the slopes at a step's ends are the interpolant's. */
static void end_slopes(Solver *s, real *first, real *last)
{
    const __auto_type d = s->stages.dense;
    const real per_step = 1.0 / s->taken;
    EACH_STATE(i) {
        first[i] = (s->z1[i] - s->z[i] + d[0][i]) * per_step;
        last[i] = (s->z1[i] - s->z[i] - d[0][i] - d[1][i] - d[2][i]) * per_step;
    }
}

/* Sets z1 and f1 in each group. */
static void attempt(Solver *team, int count)
{
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        s->stages.per_step = 1.0 / s->taken;
        factor(s, s->stages.per_step * (1.0 / GAMMA));
        copy(s->stages.k[0], RIGHT_SIDE(s), STATES);
        solve(s, s->stages.k[0]);
    }
    UNROLLED for (int number = 1; number < STAGES; number++) stage(team, count, number);
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        EACH_STATE(i) s->z1[i] = s->u[i] + s->stages.k[STAGES - 1][i];
        keep_within_step(s, s->z1, 1);
    }
#if IMPLICIT
    /* The interpolant gives the rates of algebraic states, which saves a second factorisation. */
    right_sides(team, 1, team->z1, team->residual1);
    copy(team->f1, team->residual1, STATES);
    EACH(j, team->algebraic_count) {
        const int i = team->algebraic_states[j];
        real change = team->z1[i] - team->z[i];
        UNROLLED EACH(row, DENSE_ROWS) change -= combination(team, D[row], STAGES, i);
        team->f1[i] = change * team->stages.per_step + 0 * team->residual1[i];
    }
#else
    fields(team, count, team->z1, team->f1);
#endif
}

/* Squared, and in units of the tolerance. */
static real step_error(Solver *s)
{
    const real error = tightened(s, squared_norm(s, s->stages.k[STAGES - 1], s->z1));
    return INDICATORS ? v_max(interpolation_error(s), error) : error;
}

/* Error control has already judged the interpolant. */
INLINE mask interpolates_badly(Solver *s) { return NONE; }
