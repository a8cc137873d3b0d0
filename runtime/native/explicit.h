/* An embedded Runge-Kutta step, for any table whose last stage is the solution. */

typedef struct {
    real k[DENSE_STAGES][STATES], dense[3 + DENSE_ROWS][STATES];
} Stages;

#include "solver.h"

INLINE real combination(const Solver *s, const double *weights, int count, int i)
{
    real sum = weights[0] * s->f[i];
    UNROLLED for (int j = 1; j < count; j++)
        if (weights[j] != 0)
            sum += weights[j] * (j == STAGES - 1 ? s->f1[i] : s->stages.k[j][i]);
    return sum;
}

INLINE void stage(Solver *s, int number, real *point, real *rate)
{
    EACH(i, STATES) point[i] = s->z[i] + s->taken * combination(s, A[number], number, i);
    keep_within_step(s, point, number == STAGES - 1);
    field(s, point, rate);
}

/* Sets z1 and f1, and returns the squared error in units of the tolerance. */
static real attempt(Solver *s)
{
    UNROLLED for (int number = 1; number < STAGES - 1; number++) stage(s, number, s->u, s->stages.k[number]);
    stage(s, STAGES - 1, s->z1, s->f1);
    real high = ZERO, low = ZERO;
    EACH(i, STATES) {
        const real scale = s->taken / weight(s, s->z, s->z1, i), error = combination(s, E, STAGES, i) * scale;
        high += error * error;
#if TWO_ESTIMATES
        const real rough = combination(s, E_LOW, STAGES, i) * scale;
        low += rough * rough;
#endif
    }
    if (TWO_ESTIMATES)
        high *= high / (high + 0.01 * low + DBL_MIN);
    return high * (1.0 / STATES);
}

/* The last two stages share a coordinate, so their difference measures the largest eigenvalue. */
APART mask limited_by_stability(const Solver *s)
{
    real rates[STATES], points[STATES];
    EACH(i, STATES) {
        rates[i] = s->taken * (s->f1[i] - s->stages.k[STAGES - 2][i]);
        points[i] = s->z1[i] - s->u[i];
    }
    const double bound = 0.5 * STABILITY_LIMIT;
    return v_gt(squared_norm(s, rates, s->z1), bound * bound * squared_norm(s, points, s->z1));
}

APART void prepare_dense(Solver *s)
{
    real(*dense)[STATES] = s->stages.dense;
    UNROLLED for (int number = STAGES; number < DENSE_STAGES; number++) stage(s, number, s->u, s->stages.k[number]);
    EACH(i, STATES) {
        dense[0][i] = s->z1[i] - s->z[i];
        dense[1][i] = s->taken * s->f[i] - dense[0][i];
        dense[2][i] = dense[0][i] - s->taken * s->f1[i] - dense[1][i];
        UNROLLED EACH(row, DENSE_ROWS) dense[3 + row][i] = s->taken * combination(s, D[row], DENSE_STAGES, i);
    }
}

/* The states at a share t of the step. */
INLINE void interpolate(const Solver *s, real t, real *z)
{
    EACH(i, STATES) {
        real sum = ZERO;
        UNROLLED for (int row = 2 + DENSE_ROWS; row >= 0; row--)
            sum = (sum + s->stages.dense[row][i]) * (row % 2 ? 1.0 - t : t);
        z[i] = s->z[i] + sum;
    }
}
