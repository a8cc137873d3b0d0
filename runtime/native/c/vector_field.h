/* The rates and the indicators, with each switch held on its side or slid along. */

#if CAN_SLIDE
/* The slope of each indicator along a right side. */
static void indicator_slopes(Solver *s, const double *z, const double *side, double *slope)
{
    double g[ROOTS], margin[RANGES + 1];
    SCRATCH(f, STATES);
    copy(f, side, STATES);
    complete(s, f);
    model_roots(s->c, z, s->threshold, f, g, slope, margin);
}

/* Filippov's field: the blend of each switch's two sides that keeps its indicator constant. */
static void slide(Solver *s, const double *z, double *f)
{
    const int count = s->sliding;
    double threshold[SWITCHES], matrix[count * count], base[ROOTS], slope[ROOTS];
    int pivots[count];
    SCRATCH(changes, count * STATES);
    copy(threshold, s->threshold, SWITCHES);
    model_rhs(s->c, z, threshold, f);
    linearise(s, z);
    indicator_slopes(s, z, f, base);
    EACH(j, count) {
        double *change = changes + j * STATES;
        threshold[s->along[j]] = -INFINITY;
        model_rhs(s->c, z, threshold, change);
        threshold[s->along[j]] = INFINITY;
        EACH_STATE(i) change[i] -= f[i];
        indicator_slopes(s, z, change, slope);
        EACH(i, count) matrix[i * count + j] = slope[s->along[i]];
        s->share[j] = -base[s->along[j]];
    }
    dense_factor(count, matrix, pivots);
    dense_solve(count, matrix, pivots, s->share);
    EACH(j, count) {
        if (!isfinite(s->share[j]))
            s->share[j] = -1; /* The sides agree, so there is nothing to slide on. */
        else
            EACH(i, STATES) f[i] += s->share[j] * changes[j * STATES + i];
    }
}
#endif

/* A held branch may have no value beyond its switch. There, let the switches follow their indicators. */
APART void field_unheld(Solver *s, const real *z, real *f, mask undefined)
{
    real threshold[SWITCHES + 1] = {0};
    SCRATCH(unheld, STATES);
    model_rhs(s->c, z, threshold, unheld);
    blend(undefined, f, unheld, STATES);
}

/* The right side of M z' = f. For more than one group, `z` and `f` are members of the first one's solver. */
HOT void right_sides(Solver *team, int count, const real *z, real *f)
{
#if CAN_SLIDE
    if (team->sliding) {
        slide(team, z, f);
        keep_pace(team, z, f);
        return;
    }
#endif
    model_rates(count, STRIDE, team->c, z, team->threshold, f);
    EACH_GROUP(g, count) {
        Solver *s = team + g;
        const mask undefined = SWITCHES ? ~all_finite(f + g * STRIDE, STATES) & s->running : NONE;
        if (SWITCHES && any(undefined))
            field_unheld(s, z + g * STRIDE, f + g * STRIDE, undefined);
        keep_pace(s, z + g * STRIDE, f + g * STRIDE);
    }
}

/* The rates z'. */
INLINE void fields(Solver *team, int count, const real *z, real *f)
{
    right_sides(team, count, z, f);
    linearise(team, z);
    complete(team, f);
}

/* Turns the model's indicators into the solver's: with the end added, and times their sides. */
INLINE void orient(Solver *s, const real *z, real *g, real *slope)
{
    g[INDICATORS] = s->stop - z[0];
    EACH(k, ROOTS) g[k] *= s->side[k];
    if (slope)
        EACH(k, ROOTS) slope[k] *= s->side[k];
#if CAN_SLIDE
    /* Sliding lasts while the share of each side lies between 0 and 1. */
    if (s->sliding) {
        SCRATCH(f, STATES);
        SCRATCH(ahead, STATES);
        const double nudge = 1e-7 * s->h;
        field(s, z, f);
        EACH(j, s->sliding) g[s->along[j]] = s->share[j] * (1 - s->share[j]);
        if (!slope)
            return;
        EACH(i, STATES) ahead[i] = z[i] + nudge * f[i];
        slide(s, ahead, f);
        EACH(j, s->sliding) slope[s->along[j]] = (s->share[j] * (1 - s->share[j]) - g[s->along[j]]) / nudge;
    }
#endif
}

APART void indicators(Solver *s, const real *z, const real *f, real *g, real *slope)
{
    model_roots(s->c, z, s->threshold, f, g, slope, s->margin);
    slope[INDICATORS] = -f[0];
    orient(s, z, g, slope);
}

/* Lanes in which nothing has changed get the values that they had. */
APART void refresh(Solver *s)
{
    EACH(k, SWITCHES) s->threshold[k] = v_select(v_eq(s->side[k], ZERO), ZERO,
                                            v_select(v_eq(s->side[k], ONE), splat(-INFINITY), splat(INFINITY)));
#if HOLDS_ROWS
    real held[SWITCHES];
    model_hold(s->c, s->z, s->threshold, held);
    copy(s->threshold, held, SWITCHES);
#endif
    field(s, s->z, s->f);
    if (IMPLICIT)
        right_sides(s, 1, s->z, RIGHT_SIDE(s));
    indicators(s, s->z, s->f, s->g, s->slope);
}

/* Gives a side to each root that has none: that of its indicator or, from zero, the one it is moving to. */
APART int adopt_sides(Solver *s, mask chosen)
{
    mask undecided = NONE;
    EACH(k, INDICATORS) undecided |= v_eq(s->side[k], ZERO);
    if (!any(chosen & undecided))
        return 0;
    real g[ROOTS], slope[ROOTS];
    model_roots(s->c, s->z, s->threshold, s->f, g, slope, s->margin);
    EACH(k, INDICATORS) {
        const real side = v_sign(v_select(v_eq(g[k], ZERO), slope[k] * s->h, g[k]));
        s->side[k] = v_select(chosen & v_eq(s->side[k], ZERO) & v_finite(side), side, s->side[k]);
    }
    return 1;
}

INLINE void note_ranges(Solver *s, mask chosen)
{
    EACH(r, RANGES) s->outside |= chosen & v_gt(ZERO, s->margin[r]) & (int64_t)1 << LESSER(r, LAST_RANGE_BIT);
}
