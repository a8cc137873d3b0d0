/* An embedded Runge-Kutta step, for any table whose last stage is the solution. */

typedef struct {
    VECTOR(k[DENSE_STAGES], STATES);
    VECTOR(dense[3 + DENSE_ROWS], STATES);
} Stages;

#include "solver.h"

INLINE real combination(const Solver *s, const double *weights, int count, int i)
{
    real sum = weights[0] * s->f[i];
    _Pragma("GCC unroll 32") for (int j = 1; j < count; j++)
        if (weights[j] != 0)
            sum += weights[j] * (j == STAGES - 1 ? s->f1[i] : s->stages.k[j][i]);
    return sum;
}

INLINE void stage(Solver *team, int count, int number)
{
    const int is_last = number == STAGES - 1;
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        real *point = is_last ? s->z1 : s->u;
        const real taken = s->taken;
        EACH_STATE(i) point[i] = s->z[i] + taken * combination(s, A[number], number, i);
        keep_within_step(s, point, is_last);
    }
    fields(team, count, is_last ? team->z1 : team->u, is_last ? team->f1 : team->stages.k[number]);
}

/* Sets z1 and f1 in each group. */
static void attempt(Solver *team, int count)
{
    UNROLLED for (int number = 1; number < STAGES; number++) stage(team, count, number);
}

/* Squared, and in units of the tolerance. Two estimates are combined as if the step resolved the rates, which at the
 * edge of a pulse it may not. There the rough estimate is a large share of a state's change, and then counts too. */
static real step_error(Solver *s)
{
    real total = ZERO;
    EACH(m, ARRAYS ? SEGMENTS : 1) {
        real high = ZERO, low = ZERO, unresolved = ZERO;
        REDUCING(+, high, low, unresolved) IN_SEGMENT(i, m) {
            const real scale = s->taken / weight(s, s->z, s->z1, i), error = combination(s, E, STAGES, i) * scale;
            high += error * error;
#if TWO_ESTIMATES
            const real rough = combination(s, E_LOW, STAGES, i) * scale;
            low += rough * rough;
            if (FORCED || LEAPS) {
                const real change = v_abs(scale) * (v_abs(s->f[i]) + v_abs(s->f1[i]));
                const real share = rough * rough / (rough * rough + change * change + DBL_MIN);
                unresolved += rough * rough * share * share;
            }
#endif
        }
        if (TWO_ESTIMATES)
            high *= high / (high + 0.01 * low + DBL_MIN);
        if (FORCED || LEAPS)
            high += 30.0 * unresolved;
        total += high * (1.0 / (FIRST(m + 1) - FIRST(m)));
    }
    return total;
}

/* The last two stages share a coordinate, so their difference measures the largest eigenvalue. */
APART mask limited_by_stability(const Solver *s)
{
    SCRATCH(rates, STATES);
    SCRATCH(points, STATES);
    EACH(i, STATES) {
        rates[i] = s->taken * (s->f1[i] - s->stages.k[STAGES - 2][i]);
        points[i] = s->z1[i] - s->u[i];
    }
    const double bound = 0.5 * STABILITY_LIMIT;
    return v_gt(squared_norm(s, rates, s->z1), bound * bound * squared_norm(s, points, s->z1));
}

APART void prepare_dense(Solver *s)
{
    __auto_type dense = s->stages.dense;
    UNROLLED for (int number = STAGES; number < DENSE_STAGES; number++) stage(s, 1, number);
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

/* Beyond the limit of stability, the interpolant can be thousands of times worse than the step. So measure how
 * far it is from meeting the equations, at a share t where that does not vanish for any rate of decay. */
APART mask interpolates_badly(Solver *s)
{
    const double t = 0.7;
    SCRATCH(z, STATES);
    SCRATCH(defect, STATES);
    interpolate(s, splat(t), z);
    field(s, z, defect);
    EACH(i, STATES) {
        real sum = ZERO, slope = ZERO;
        UNROLLED for (int row = 2 + DENSE_ROWS; row >= 0; row--) {
            sum += s->stages.dense[row][i];
            slope = row % 2 ? slope * (1.0 - t) - sum : slope * t + sum;
            sum *= row % 2 ? 1.0 - t : t;
        }
        defect[i] = s->taken * defect[i] - slope;
    }
    return v_gt(squared_norm(s, defect, z), splat(100.0 * 100.0));
}
