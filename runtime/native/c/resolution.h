/* Keeps steps short enough to follow every indicator, which error control does not see. */

typedef struct {
    mask ambiguous;
    real most_growth;
} Resolution;

/* An indicator is ambiguous if it may change sign more often than its ends show. Its cubic has no more roots than its
 * Bezier points have changes of sign, and stands for the indicator only if its cubic term is small. */
INLINE Resolution resolution_above(const Solver *s, const real *noise)
{
    Resolution found = {NONE, splat(8.0)};
    UNROLLED EACH(k, ROOTS) if (k < INDICATORS || IN_CLOCK(s)) {
        const real g0 = s->g[k], g1 = s->g1[k], d0 = s->taken * s->slope[k], d1 = s->taken * s->slope1[k];
        const real cubic = v_abs(g1 - g0 - 0.5 * (d0 + d1)), size = v_abs(g0) + v_abs(g1);
        const mask counts = v_finite(cubic) & v_gt(size, noise ? v_abs(noise[k]) : ZERO);
        const mask early = v_gt(g0, ZERO) & v_gt(-d0, 3.0 * g0), late = v_gt(d1, 3.0 * g1);
        found.ambiguous |= counts & ((early & ~late) | ((early | late) & v_gt(g1, ZERO)) | v_gt(cubic, 0.4 * size));
        if (KIND[k] > LIMIT)
            continue;
        const real bend = v_select(counts, cubic + 0.125 * v_abs(d1 - d0), ZERO);
        const real most = v_select(v_gt(bend, 0.1 * size), ONE, v_select(v_gt(bend, 0.003 * size), splat(2.0), splat(8.0)));
        found.most_growth = v_min(most, found.most_growth);
    }
    return found;
}

/* An indicator that errors in the states could account for is noise, which no length of step resolves. */
APART Resolution resolution_above_noise(Solver *s)
{
    SCRATCH(errors, STATES);
    real g[ROOTS], noise[ROOTS], margin[RANGES + 1];
    /* Unequal, so that they do not cancel in a difference. */
    EACH(i, STATES) errors[i] = (s->atol[i % BASE] + 1e-12 * v_abs(s->z1[i])) * (1 + fmod(0.618 * i, 1));
    model_roots(s->c, s->z1, s->threshold, errors, g, noise, margin);
    noise[INDICATORS] = ZERO;
    EACH(k, INDICATORS) noise[k] = v_select(v_finite(noise[k]), noise[k], ZERO);
    return resolution_above(s, noise);
}

INLINE Resolution resolution(Solver *s, mask chosen)
{
    Resolution found = resolution_above(s, NULL);
    const mask restricted = chosen & (found.ambiguous | v_eq(found.most_growth, ONE));
    if (any(restricted)) {
        const Resolution quiet = resolution_above_noise(s);
        found.ambiguous &= quiet.ambiguous & v_gt(v_abs(s->z1[0] - s->z[0]), 1e-12 * v_abs(s->z[0]));
        found.most_growth = v_select(restricted, quiet.most_growth, found.most_growth);
    }
    return found;
}
