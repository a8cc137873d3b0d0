/* Finding a root within a step, and acting on it. */

enum { MOST_HALVINGS = 12 };

static void record(Solver *s, int reason)
{
    Job *job = s->job;
    if (LANES > 1 || job->recorded >= job->capacity)
        return;
    s->passed = 0;
    double *row = job->records + RECORD * job->recorded++;
    *row++ = AT(s->h, 0);
    *row++ = reason;
    EACH_STATE(i) row[i] = AT(s->z[i], 0);
    row += STATES;
    EACH(k, ROOTS) *row++ = AT(s->side[k], 0);
}

INLINE mask has_crossed(int k, real g)
{
    return KIND[k] == END || KIND[k] == SINGULAR ? v_ge(ZERO, g) : v_gt(ZERO, g);
}

/* The lowest of the indicators that are crossed, each as a share of its change over the step. */
INLINE real lowest_indicator(const real *g, const real *scale)
{
    real lowest = splat(INFINITY);
    EACH(k, ROOTS) lowest = v_select(v_gt(scale[k], ZERO), v_min(g[k] * scale[k], lowest), lowest);
    return lowest;
}

/* Moves each waiting lane to just past its first root, by the Anderson-Bjorck method on the dense output.
 * A lane whose dense output is too poor for that stops waiting, and tries a shorter step. */
static void locate(Solver *s)
{
    real past = splat(fmax(1e-5 * s->job->rtol, 4 * DBL_EPSILON));
    /* Far along a table, the rounding of the coordinate is a larger share of a step than that. */
    if (HOLDS_ROWS && !CLOCKED)
        past = v_max(v_min(2 * DBL_EPSILON * v_abs(s->z[0] / s->taken), splat(1e-8)), past);
    /* A root that is met again at once was not passed by enough to outweigh its indicator's rounding. */
    past = v_max(v_min(100.0 * past * s->chatter * s->chatter, splat(1e-10)), past);
    real scale[ROOTS], g[ROOTS], slope[ROOTS], margin[RANGES + 1];
    SCRATCH(z, STATES);
    EACH(k, ROOTS) scale[k] = v_select(has_crossed(k, s->g1[k]), 1.0 / (v_max(s->g[k], ZERO) - s->g1[k]), ZERO);
    real low = ZERO, high = ONE, at_low = lowest_indicator(s->g, scale) + past, at_high = lowest_indicator(s->g1, scale) + past;
    mask open = s->waiting & v_gt(-past, at_high) & v_finite(at_high), was_high = NONE;
    /* A step that starts on a root must not find that one again. */
    mask fresh = ~v_gt(at_low, 3.0 * past);
    if (any(open))
        prepare_dense(s);
    for (int round = 0; round < 120 && any(open); round++) {
        real t = low + (high - low) * at_low / (at_low - at_high);
        t = v_select(~fresh & v_gt(t, low) & v_gt(high, t) & -(int64_t)(round < 8 || round % 2), t, 0.5 * (low + high));
        interpolate(s, t, z);
        /* Each routine may sum an array in another order, so the one that will judge the result finds it too. */
        if (ARRAYS)
            model_roots(s->c, z, s->threshold, s->f, g, slope, margin);
        else
            model_indicators(s->c, z, s->threshold, g);
        orient(s, z, g, NULL);
        const real value = lowest_indicator(g, scale) + past;
        const mask beyond = open & v_gt(past, value), before = open & ~beyond;
        real shrink = 1.0 - value / v_select(beyond, at_high, at_low);
        shrink = v_select(v_gt(shrink, ZERO), shrink, splat(0.5));
        at_low = v_select(before, value, v_select(was_high | -(int64_t)!round, at_low * shrink, at_low));
        at_high = v_select(beyond, value, v_select(was_high, at_high, at_high * shrink));
        low = v_select(before, t, low);
        high = v_select(beyond, t, high);
        was_high = beyond;
        open &= ~(beyond & ~fresh & v_ge(value, -past)) & v_gt(high - low, splat(4 * DBL_EPSILON));
        fresh &= ~(before & v_gt(value, 3.0 * past));
    }
    const mask inside = s->waiting & v_gt(ONE, high);
    if (any(inside)) {
        interpolate(s, high, z);
        /* The step's error was weighed against its end, where a state may be far larger than at the root. */
        mask early = NONE;
        EACH(i, BASE) early |= v_gt(weight(s, s->z, s->z1, i), 100.0 * weight(s, s->z, z, i));
        early &= v_gt(splat(0.25), high) & v_gt(high, splat(1e-9));
        const mask again = inside & (early | interpolates_badly(s)) & v_gt(splat(MOST_HALVINGS), s->halvings);
        s->h = v_select(again, v_select(early, 2.0 * high, splat(0.5)) * s->taken, s->h);
        s->halvings += v_count(again);
        s->waiting &= ~again;
        blend(inside & ~again, s->z, z, STATES);
    }
    blend(s->waiting & ~inside, s->z, s->z1, STATES);
    s->chatter = v_select(s->waiting, v_select(v_gt(splat(1e-9), high), s->chatter + 1.0, ZERO), s->chatter);
}

/* Slides the tangent along the solution, so that a neighbouring solution meets the root here too. */
APART void follow_root(Solver *s, mask chosen, int k)
{
#if TANGENT
    real drift[ROOTS], g[ROOTS], slope[ROOTS];
    model_drifts(s->c, s->z, s->threshold, drift);
    model_roots(s->c, s->z, s->threshold, s->f, g, slope, s->margin);
    drift[INDICATORS] = v_select(v_eq(s->stop, s->end), drift[INDICATORS], ZERO) - s->z[BASE];
    slope[INDICATORS] = -s->f[0];
    const real delay = drift[k] / slope[k];
    chosen &= ~v_eq(drift[k], ZERO);
    EACH(i, BASE) s->z[BASE + i] = v_select(chosen, s->z[BASE + i] - s->f[i] * delay, s->z[BASE + i]);
#endif
}

static void end_at_root(Solver *s, mask chosen, int k)
{
    follow_root(s, chosen, k);
    if (KIND[k] == END)
        s->z[0] = v_select(chosen, s->stop, s->z[0]);
    finish(s, chosen, k);
}

/* Each side of switch k pushes the solution to the other. Only a solver of one lane follows it from here. */
static void start_sliding(Solver *s, mask chosen, int k)
{
#if CAN_SLIDE
    if (s->sliding == MOST_SLIDING)
        return;
    s->along[s->sliding++] = k;
    s->side[k] = ALONG;
    refresh(s);
#else
    finish(s, chosen, SLIDES);
#endif
}

static int stop_sliding(Solver *s, int k)
{
#if CAN_SLIDE
    EACH(j, s->sliding) if (s->along[j] == k) {
        s->along[j] = s->along[--s->sliding];
        s->side[k] = 0;
        refresh(s);
        adopt_sides(s, s->running);
        refresh(s);
        return 1;
    }
#endif
    return 0;
}

static void cross_switch(Solver *s, mask chosen, int k, mask met)
{
    if (stop_sliding(s, k))
        return;
    const real before = v_abs(s->g[k]);
    const mask was_arriving = v_ge(ZERO, s->slope[k] * s->h);
    SCRATCH(jump, STATES);
    copy(jump, s->f, STATES);
    follow_root(s, chosen & met, k);
    /* A switch that keeps turning over with no progress is left free for a step, to error control. */
    s->side[k] = v_select(chosen, v_select(v_gt(s->chatter, splat(SWITCHES + 8)), ZERO, -s->side[k]), s->side[k]);
    refresh(s);
    if (ALGEBRAIC) {
        finish(s, correct(s, chosen), INCONSISTENT);
        refresh(s);
    }
    /* Where the two sides agree, being pushed back is only rounding, unless the old side pushed the other way. So it
     * is with a law such as sign(y) sqrt(|y|), which brings the solution to rest on its switch. */
    EACH(i, STATES) jump[i] = (s->f[i] - jump[i]) * s->h;
    met &= was_arriving | v_gt(squared_norm(s, jump, s->z), splat(1e-2));
    const mask pushed_back = chosen & met & v_gt(ZERO, s->slope[k] * s->h) & v_ge(2.0 * before, v_abs(s->g[k]));
    if (any(pushed_back & s->running))
        start_sliding(s, pushed_back, k);
}

INLINE void turn_over(Solver *s, mask chosen, int k)
{
    s->side[k] = v_select(chosen, -s->side[k], s->side[k]);
    s->g[k] = v_select(chosen, -s->g[k], s->g[k]);
    s->slope[k] = v_select(chosen, -s->slope[k], s->slope[k]);
}

#include "resets.h"

static void cross_event(Solver *s, mask chosen, int k)
{
    const mask counts = chosen & v_ge(ZERO, s->side[k] * (double)SENSE[k]);
    turn_over(s, chosen, k);
    if (KIND[k] == TERMINAL)
        end_at_root(s, counts, k);
    else if (any(counts))
        record(s, k);
}

/* Acts on every root that the waiting lanes have passed, and on those that a switch then makes jump. */
APART void resolve_crossings(Solver *s)
{
    mask met[ROOTS], noted = NONE;
#if RESETS
    const real step_start = s->z[0];
#endif
    s->steps += v_count(s->waiting);
    finish(s, s->waiting & v_gt(s->steps, splat((double)s->job->max_steps)), TOO_MANY_STEPS);
    locate(s);
    const mask chosen = s->waiting;
    if (!any(chosen))
        return;
    s->waiting = NONE;
    EACH(k, ROOTS) met[k] = has_crossed(k, s->g1[k]);
    if (SWITCHES || TANGENT || RESETS)
        refresh(s);
    else
        indicators(s, s->z, s->f, s->g, s->slope);
#if RESETS
    record_approach(s, step_start);
#endif
    for (int round = 0, changed = 1; changed && round < SWITCHES + 2; round++) {
        changed = 0;
        EACH(k, ROOTS) {
            const mask crossed = chosen & s->running & has_crossed(k, s->g[k]);
            if (!any(crossed) || (RESETS && KIND[k] != SWITCH))
                continue;
            if (KIND[k] == SWITCH) {
                cross_switch(s, crossed, k, met[k]);
                met[k] = NONE;
                changed = 1;
            } else if (KIND[k] == EVENT || KIND[k] == TERMINAL) {
                cross_event(s, crossed, k);
            } else {
                end_at_root(s, crossed, k);
            }
        }
    }
#if RESETS
    noted = act_on_events(s, chosen, met);
    EACH(k, ROOTS) if (KIND[k] > TERMINAL && any(chosen & s->running & has_crossed(k, s->g[k])))
        end_at_root(s, chosen & s->running & has_crossed(k, s->g[k]), k);
#endif
    /* At a singular point the correction is singular too, and would only magnify rounding. */
    mask regular = chosen;
    EACH(k, INDICATORS) if (KIND[k] == SINGULAR) regular &= s->running | ~v_eq(s->reason, splat(k));
    if (ALGEBRAIC)
        correct(s, regular);
    if (any(chosen & s->running) && (ALGEBRAIC || !SWITCHES))
        refresh(s);
    if (!any(noted & s->running))
        record(s, PASSING);
}
