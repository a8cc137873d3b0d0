/* Taylor's method, for sweeps of smooth equations. Each step expands the solution in a series, whose last terms tell
 * how far it holds. The step is then judged by its defect: how far the slope of the series at its end is from the
 * rates there. A case that goes wrong in any way is solved again by a Runge-Kutta method. */

#define TAYLOR 1
#define PACED 0
#define MOST_TERMS 28
#define ORDER (s->stages.order)
/* Of the step times the largest eigenvalue. */
#define STABILITY_LIMIT (1.3 + 0.37 * ORDER)

/* The last terms are kept so many times below the tolerance, which makes runs as accurate as the Runge-Kutta pairs'. */
#define MARGIN 4.0

typedef struct {
    /* Term k of each series, for a step of length `unit`. */
    real terms[MOST_TERMS + 1][SERIES], unit;
    /* The rates at z1, and then the values there that the recurrences read. */
    real point[STATES + VALUES], held[SWITCHES + 1];
    real defect[STATES];
    int order;
} Stages;

HOT void model_rates(int count, int64_t stride, const real *c, const real *z, const real *threshold, real *f)
{
    EACH(g, count) {
        real point[STATES + VALUES];
        model_point(1, 0, c + g * stride, z + g * stride, threshold + g * stride, point);
        copy(f + g * stride, point, STATES);
    }
}

#include "solver.h"

/* The order with the least work for a unit of the way, where a step is about rtol^(1 / order) of the series' radius. */
static int best_order(double rtol)
{
    int best = 0;
    double least = INFINITY;
    for (int order = 5; order <= MOST_TERMS; order++) {
        const double step = 400 + 4 * TERM_WORK + order * (20 + TERM_WORK + 4 * STATES + 0.75 * order * CONVOLUTIONS);
        const double work = step * pow(rtol, -1.0 / order);
        if (work < least)
            least = work, best = order;
    }
    return best;
}

static void prepare_method(Solver *s) { ORDER = best_order(s->job->rtol / MARGIN); }

/* The values at the end of one step serve for the next, unless a lane has not gone on from there. */
INLINE int has_moved(const Solver *s)
{
    mask same = v_gt(s->steps, ZERO);
    UNROLLED EACH(i, STATES) same &= v_eq(s->z[i], s->z1[i]);
    EACH(k, SWITCHES) same &= v_eq(s->threshold[k], s->stages.held[k]);
    return any(s->running & ~same);
}

static const double RECIPROCAL[] = {
    0, 1, 1 / 2.0, 1 / 3.0, 1 / 4.0, 1 / 5.0, 1 / 6.0, 1 / 7.0, 1 / 8.0, 1 / 9.0, 1 / 10.0, 1 / 11.0, 1 / 12.0, 1 / 13.0,
    1 / 14.0, 1 / 15.0, 1 / 16.0, 1 / 17.0, 1 / 18.0, 1 / 19.0, 1 / 20.0, 1 / 21.0, 1 / 22.0, 1 / 23.0, 1 / 24.0,
    1 / 25.0, 1 / 26.0, 1 / 27.0, 1 / 28.0, 1 / 29.0};

HOT void expand(Solver *team, int count)
{
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        if (has_moved(s))
            model_point(1, 0, s->c, s->z, s->threshold, s->stages.point);
        EACH(k, SWITCHES) s->stages.held[k] = s->threshold[k];
        s->stages.unit = s->h;
        UNROLLED EACH(i, STATES) s->stages.terms[1][i] = s->h * s->stages.point[i];
    }
    for (int k = 1; k < team->stages.order; k++) {
        const real order[] = {splat(k), splat(RECIPROCAL[k]), splat(RECIPROCAL[k + 1])};
        for (Solver *s = team; s < team + count; s += ABREAST)
            model_terms(STRIDE, s->c, s->stages.point + STATES, &s->stages.unit, s->stages.terms[0], k, order);
    }
}

/* Shortens the step to where each of the last two terms meets the tolerance, and keeps it clear of the hazards. */
INLINE void choose_step(Solver *s)
{
    const Stages *own = &s->stages;
    real last = ZERO, before = ZERO, speed[HAZARDS + 1], fastest = ONE;
    UNROLLED for (int i = 1; i < STATES; i++) {
        const real size = v_max(v_abs(s->z[i]), v_abs(s->z[i] + 0.5 * own->terms[1][i]));
        const real per_weight = MARGIN / (s->atol[i] + s->job->rtol * size + DBL_MIN);
        last = v_max(v_abs(own->terms[ORDER][i]) * per_weight, last);
        before = v_max(v_abs(own->terms[ORDER - 1][i]) * per_weight, before);
    }
    model_hazards(s->c, own->point + STATES, own->terms[1], speed);
    UNROLLED EACH(j, HAZARDS) fastest = v_max(speed[j], fastest);
    const real excess = v_max(v_rough_log2(last) * RECIPROCAL[ORDER], v_rough_log2(before) * RECIPROCAL[ORDER - 1]);
    s->taken = own->unit / v_max(v_rough_exp2(excess), fastest);
}

INLINE void interpolate(const Solver *s, real t, real *z)
{
    const real share = t * (s->taken / s->stages.unit);
    real sum[STATES];
    UNROLLED EACH(i, STATES) sum[i] = s->stages.terms[ORDER][i];
    for (int k = ORDER - 1; k; k--) UNROLLED EACH(i, STATES) sum[i] = sum[i] * share + s->stages.terms[k][i];
    UNROLLED EACH(i, STATES) z[i] = s->z[i] + share * sum[i];
}

/* Sets z1, and leaves the slope of the series there, times the step, in the defect. */
INLINE void sum_series(Solver *s)
{
    Stages *own = &s->stages;
    const real share = s->taken / own->unit;
    real sum[STATES], slope[STATES];
    UNROLLED for (int i = 1; i < STATES; i++) sum[i] = own->terms[ORDER][i], slope[i] = ZERO;
    for (int k = ORDER - 1; k; k--) UNROLLED for (int i = 1; i < STATES; i++) {
        slope[i] = slope[i] * share + sum[i];
        sum[i] = sum[i] * share + own->terms[k][i];
    }
    UNROLLED for (int i = 1; i < STATES; i++) {
        s->z1[i] = s->z[i] + share * sum[i];
        own->defect[i] = share * (slope[i] * share + sum[i]);
    }
    s->z1[0] = s->x1;
}

/* Sets z1 and f1 in each group. */
static void attempt(Solver *team, int count)
{
    expand(team, count);
    EACH_GROUP(g, count) choose_step(team + g);
    EACH_GROUP(g, count) limit_step(team + g, team[g].taken);
    EACH_GROUP(g, count) sum_series(team + g);
    model_point(count, STRIDE, team->c, team->z1, team->threshold, team->stages.point);
    EACH_GROUP(g, count) UNROLLED EACH(i, STATES) team[g].f1[i] = team[g].stages.point[i];
}

/* Squared, and in units of the tolerance. A missing term of order k leaves a defect of k times itself. */
INLINE real step_error(Solver *s)
{
    real total = ZERO;
    UNROLLED for (int i = 1; i < STATES; i++) {
        const real error = (s->stages.defect[i] - s->taken * s->f1[i]) / weight(s, s->z, s->z1, i);
        total += error * error;
    }
    return total * (RECIPROCAL[ORDER + 1] * RECIPROCAL[ORDER + 1] / STATES);
}

/* Where stability limits the step, the last term lies along the fastest mode, whose eigenvalue a nudge measures. */
APART mask limited_by_stability(Solver *s)
{
    real nudge[STATES], z[STATES], f[STATES];
    const real *last = s->stages.terms[ORDER];
    const real size = v_sqrt(1e-14 / (squared_norm(s, last, s->z1) + DBL_MIN)) / s->job->rtol;
    EACH(i, STATES) nudge[i] = size * last[i], z[i] = s->z1[i] + nudge[i];
    model_rhs(s->c, z, s->threshold, f);
    EACH(i, STATES) f[i] = s->taken * (f[i] - s->f1[i]);
    const double bound = 0.8 * STABILITY_LIMIT;
    return v_gt(squared_norm(s, f, s->z1), bound * bound * squared_norm(s, nudge, s->z1));
}

INLINE void prepare_dense(Solver *s) {}
INLINE mask interpolates_badly(Solver *s) { return NONE; }
