/* Keeps a step short enough for its stages to see every narrow feature. The generated routine `forcing` bounds what
 * depends on the coordinate alone before the step, and `leaps` judges what depends on the states after it.
 * runtime/portable/forcing.py mirrors this. */

enum { FORCING_BISECTIONS = 2 };

/* No feature counts that the rounding of the coordinate would blur. */
INLINE mask is_distinct(const Solver *s, real x) { return v_gt(v_abs(x - s->z[0]), 1e-13 * v_abs(s->z[0]) + 1e-280); }

/* The share of the step from z to z1 to try instead, if it has leapt over a narrow feature, and else 1. */
INLINE real share_to_keep(const Solver *s)
{
#if LEAPS
    real share;
    model_leaps(s->c, s->z, s->threshold, s->z1, &share);
    return v_select(is_distinct(s, s->z1[0]), share, ONE);
#else
    return ONE;
#endif
}

/* Whether a narrow feature may lie between the current point and `x`. */
INLINE mask may_miss(const Solver *s, real x)
{
#if FORCED
    const real span[2] = {v_min(s->z[0], x), v_max(s->z[0], x)};
    real narrow;
    model_forcing(s->c, s->z, s->threshold, span, &narrow);
    return s->running & v_gt(narrow, ZERO) & is_distinct(s, x);
#else
    return NONE;
#endif
}

/* How far the coordinate may advance, or infinity if it may go all of the `wanted` distance. */
INLINE real resolved_room(const Solver *s, real wanted)
{
    const mask cut = may_miss(s, s->z[0] + s->direction * wanted) & v_finite(wanted);
    if (!any(cut))
        return splat(INFINITY);
    real room = wanted;
    for (mask narrow = cut; any(narrow); narrow &= may_miss(s, s->z[0] + s->direction * room))
        room = v_select(narrow, 0.5 * room, room);
    real more = room;
    EACH(k, FORCING_BISECTIONS) {
        more *= 0.5;
        room = v_select(may_miss(s, s->z[0] + s->direction * (room + more)), room, room + more);
    }
    return v_select(cut, room, splat(INFINITY));
}
