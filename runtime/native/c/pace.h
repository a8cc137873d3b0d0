/* The determinant's clock can race and crawl, and so can the coordinate. An explicit method may take far fewer steps
 * along the same path at a steady pace: that of the states' relative change, and of the logarithm of the distance from
 * the start. The logarithm spreads out the first relaxation. Rates are only multiplied by a positive number, so roots
 * and tangents are as they were. A Rosenbrock method would need the pace's Jacobian, and goes without. */

/* Of the distance against a state. Between 0.4 and 1.2 it matters little. */
static const double DISTANCE_WEIGHT = 0.6;

INLINE real squared_pace(const Solver *s, const real *z, const real *f, real unit)
{
    const real along = f[0] * (DISTANCE_WEIGHT * unit / ((z[0] - s->origin[0]) * s->direction + s->floor[0]));
    real sum = along * along;
    UNROLLED for (int i = 1; i < BASE; i++) {
        const real rate = f[i] * unit;
        sum += rate * rate * (1.0 / (z[i] * z[i] + s->floor[i]));
    }
    return sum;
}

INLINE void keep_pace(const Solver *s, const real *z, real *f)
{
    if (!IS_PACED(s))
        return;
    const real slowing = 1.0 / v_sqrt(squared_pace(s, z, f, s->per_first_pace) + s->unpaced);
    UNROLLED EACH(i, STATES) f[i] *= slowing;
}

/* Until `set_pace`, these lanes have the model's own rates. */
INLINE void forget_pace(Solver *s, mask fresh)
{
    EACH(i, BASE) s->floor[i] = v_select(fresh, ONE, s->floor[i]);
    s->per_first_pace = v_select(fresh, ZERO, s->per_first_pace);
    s->unpaced = v_select(fresh, ONE, s->unpaced);
}

/* The pace is measured against that at the start, so the rates there stay as they are. */
static void set_pace(Solver *s, mask fresh, const real *scale)
{
    real fastest = ZERO;
    for (int i = 1; i < BASE; i++) {
        s->floor[i] = v_select(fresh, scale[i] * scale[i] + DBL_MIN, s->floor[i]);
        fastest = v_max(v_abs(s->f[i]) / v_max(scale[i], v_abs(s->z[i])), fastest);
    }
    const real first = v_abs(s->f[0]) / fastest;
    s->floor[0] = v_select(fresh, v_select(v_gt(first, ZERO), v_min(first, scale[0]), scale[0]), s->floor[0]);
    const real unit = 1.0 / v_max(fastest, v_abs(s->f[0]) / s->floor[0]);
    const real per_pace = unit / v_sqrt(squared_pace(s, s->z, s->f, unit));
    const mask paced = fresh & v_finite(per_pace);
    s->per_first_pace = v_select(paced, per_pace, s->per_first_pace);
    s->unpaced = v_select(paced, splat(1e-200), s->unpaced);
    /* Any nearer to a start away from zero, the distance is so coarsely rounded that the pace would jitter. */
    s->floor[0] = v_select(fresh, v_max(s->floor[0], 1e-4 * v_abs(s->z[0])), s->floor[0]);
}
