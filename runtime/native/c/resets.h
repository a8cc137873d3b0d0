/* Events that set states. runtime/portable/resets.py mirrors this, and docs/events.md gives the rules. */

#if RESETS

/* Resets pile up when so many in a row, beyond one for each event, come within this share of the run so far. */
enum { MOST_CROWDED = 4 };
static const double CROWDED_SHARE = 1e-10;

/* The length of the clock that the rounding of the coordinate blurs. */
INLINE real blur(const Solver *s) { return v_min(8 * DBL_EPSILON * v_abs(s->z[0] / s->f[0]), 1e-6 * v_abs(s->h)); }

/* A root that lies ahead only by rounding counts as met, so that one at the very end is not lost. */
INLINE mask is_just_ahead(const Solver *s, int k)
{
    const mask near = v_ge(s->g[k], ZERO) & v_ge(blur(s) * v_abs(s->slope[k]), s->g[k]);
    return RESET[k] ? near & v_gt(ZERO, s->slope[k] * s->h) : NONE;
}

/* Records a point just short of the roots that were passed, so that a profile shows both sides of a jump. */
APART void record_approach(Solver *s, real step_start)
{
    if (LANES > 1 || !s->job->capacity)
        return;
    SCRATCH(z, STATES);
    real back = ZERO;
    EACH(k, INDICATORS) back = v_select(v_gt(ZERO, s->g[k]), v_max(v_abs(s->g[k] / s->slope[k]), back), back);
    back = v_min(4.0 * back + 8.0 * blur(s), 1e-4 * v_abs(s->h)) * v_sign(s->h);
    copy(z, s->z, STATES);
    EACH(i, STATES) s->z[i] -= back * s->f[i];
    if (any(v_gt((s->z[0] - step_start) * s->direction, ZERO)))
        record(s, PASSING);
    copy(s->z, z, STATES);
}

/* Every switch follows its argument again, since the states may have jumped to its other side. */
static void reset_states(Solver *s, mask chosen, int k)
{
    SCRATCH(z, STATES);
    SCRATCH(before, STATES);
    const real which = splat(k);
    copy(before, s->z, STATES);
    model_reset(s->c, s->z, &which, z);
    blend(chosen, s->z, z, STATES);
    finish(s, chosen & ~all_finite(z, STATES), NO_NEW_VALUE);
    s->sliding = 0;
    EACH(j, SWITCHES) s->side[j] = v_select(chosen, ZERO, s->side[j]);
    follow_fields(s, s->z, s->z);
    refresh(s);
    if (ALGEBRAIC) {
        finish(s, correct(s, chosen & s->running), INCONSISTENT);
        refresh(s);
        const double allowed = fmin(1e3, 0.01 / s->job->rtol);
        EACH(i, BASE) {
            const mask is_moved = v_gt(v_abs(s->z[i] - z[i]), allowed * weight(s, before, z, i));
            s->outside |= chosen & s->running & is_moved & ~v_eq(z[i], before[i]) & MOVED_RESET;
        }
    }
}

/* The indicator k and its slope, a length `hop` of the clock ahead by Euler's method. */
static void look_ahead(Solver *s, int k, real hop, real *z, real *f, real *value, real *rate)
{
    real g[ROOTS], slope[ROOTS], margin[RANGES + 1];
    EACH(i, STATES) z[i] = s->z[i] + hop * s->f[i];
    field(s, z, f);
    model_roots(s->c, z, s->threshold, f, g, slope, margin);
    *value = g[k], *rate = slope[k];
}

/* A root is found a little beyond where it lies, so a ball starts back from just under the floor. This carries it over
 * the root, which then is not met again. Returns the lanes in which it is too slow for that. */
static mask step_clear(Solver *s, mask chosen, int k, real g, real slope)
{
    SCRATCH(z, STATES);
    SCRATCH(f, STATES);
    const real heading = v_sign(slope * s->h);
    mask open = chosen & v_gt(ZERO, g * heading);
    real hop = v_max(2.0 * v_abs(g / slope), 0.25 * blur(s)) * v_sign(s->h), value, rate;
    for (int round = 0; round < 4 && any(open); round++, hop *= 4.0) {
        look_ahead(s, k, hop, z, f, &value, &rate);
        EACH(i, STATES) f[i] = (f[i] - s->f[i]) * hop;
        const real most = v_select(v_ge(ONE, squared_norm(s, f, z)), splat(1e-2), splat(1e-5));
        const mask is_short = v_ge(most * v_abs(s->h), v_abs(hop));
        const mask cleared = open & is_short & v_ge(value * heading, ZERO) & v_gt(rate * slope, ZERO);
        z[0] = v_select(v_gt((z[0] - s->stop) * s->direction, ZERO), s->stop, z[0]);
        blend(cleared, s->z, z, STATES);
        open &= ~cleared;
    }
    return open | (chosen & v_eq(slope, ZERO));
}

/* Gives event k its side after it has acted. It was found at a distance `missed` from its root, with that `speed`. */
static void leave_root(Solver *s, mask chosen, int k, real missed, real speed)
{
    SCRATCH(z, STATES);
    SCRATCH(f, STATES);
    real g[ROOTS], slope[ROOTS], noise[ROOTS], value, rate;
    EACH(i, STATES) z[i] = 16 * DBL_EPSILON * v_abs(s->z[i]) * (1 + fmod(0.618 * i, 1));
    model_roots(s->c, s->z, s->threshold, z, g, noise, s->margin);
    model_roots(s->c, s->z, s->threshold, s->f, g, slope, s->margin);
    const real heading = v_sign(slope[k] * s->h);
    const mask on_root = chosen & v_ge(2.0 * missed + v_abs(noise[k]), v_abs(g[k]));
    const mask held_back = on_root & v_ge(ZERO, heading * s->side[k]);
    const mask stuck = step_clear(s, on_root, k, g[k], slope[k]);
    if (any(stuck & held_back)) {
        /* What was brought to rest on the root, and is then pushed through it, would meet it without end. */
        look_ahead(s, k, s->h, z, f, &value, &rate);
        finish(s, stuck & held_back & v_gt(rate * v_sign(s->h) * s->side[k], 1e-9 * speed), k);
    }
    s->side[k] = v_select(on_root & ~stuck, heading, v_select(chosen, ZERO, s->side[k]));
    /* The next bounce must not be lost in a step that is far longer. */
    const real since = v_abs((s->z[0] - s->last_reset) / (s->f[0] * s->h));
    s->h *= v_select(held_back & ~stuck, v_min(v_max(2.0 * since, splat(0.05)), ONE), ONE);
    refresh(s);
}

static void watch_crowding(Solver *s, mask moved, const mask *fired)
{
    const real x = s->z[0], least = CROWDED_SHARE * v_abs(x - s->origin[0]) + 64 * DBL_EPSILON * v_abs(x);
    s->crowded = v_select(moved, v_select(v_gt(v_abs(x - s->last_reset), least), ZERO, s->crowded + 1.0), s->crowded);
    s->last_reset = v_select(moved, x, s->last_reset);
    EACH(k, INDICATORS) if (RESET[k]) finish(s, fired[k] & v_gt(s->crowded, splat(RESETS + MOST_CROWDED)), k);
}

/* Acts on the events that are due, in their order, and then on those that the resets make jump. Each acts at most
 * once. `met` has those that the step itself crossed. Returns the lanes in which an event was recorded. */
APART mask act_on_events(Solver *s, mask chosen, const mask *met)
{
    mask fired[ROOTS] = {0}, due[ROOTS] = {0}, arrived[ROOTS] = {0}, moved = NONE, noted = NONE;
    real missed[ROOTS] = {0}, speed[ROOTS] = {0}, before[ROOTS];
    for (int round = 0, changed = 1; changed; round++) {
        changed = 0;
        EACH(k, INDICATORS) if (KIND[k] == EVENT || KIND[k] == TERMINAL) {
            const mask open = chosen & s->running & ~fired[k], crossed = open & has_crossed(k, s->g[k]);
            /* A count that is set to exactly its limit has reached it. */
            const mask near = round ? v_eq(s->g[k], ZERO) & v_eq(s->slope[k], ZERO) & v_gt(before[k], ZERO) : is_just_ahead(s, k);
            due[k] = (crossed | (open & near)) & v_ge(ZERO, s->side[k] * (double)SENSE[k]);
            fired[k] |= due[k];
            if (!round) {
                arrived[k] = due[k] & (met[k] | near);
                missed[k] = v_select(arrived[k], v_abs(s->g[k]), ZERO), speed[k] = v_abs(s->slope[k]);
            }
            turn_over(s, crossed | due[k], k);
            before[k] = s->g[k];
            changed |= RESET[k] && any(due[k]);
        }
        if (ALGEBRAIC && changed && !round) {
            finish(s, correct(s, chosen & s->running), INCONSISTENT);
            refresh(s);
            EACH(k, INDICATORS) if (any(arrived[k])) missed[k] = v_max(v_abs(before[k] = s->g[k]), missed[k]);
        }
        EACH(k, INDICATORS) if (any(due[k] & s->running) && (RESET[k] || KIND[k] == TERMINAL)) {
            follow_root(s, due[k] & arrived[k] & v_eq(s->g[k], before[k]) & ~v_eq(s->slope[k], ZERO), k);
            if (RESET[k]) {
                reset_states(s, due[k] & s->running, k);
                moved |= due[k];
            }
        }
        EACH(k, INDICATORS) if (KIND[k] == TERMINAL) finish(s, due[k], k);
    }
    if (any(moved & s->running)) {
        /* Beyond a singular point, the clock may run the other way. */
        EACH(k, INDICATORS) if (KIND[k] == SINGULAR) {
            const mask beyond = moved & v_gt(ZERO, s->g[k]);
            turn_over(s, beyond, k);
            s->h = v_select(SENSE[k] ? beyond : NONE, -s->h, s->h);
        }
        EACH(k, INDICATORS) if (KIND[k] == EVENT && any(fired[k] & moved & s->running)) {
            const real unheld = RESET[k] ? speed[k] : splat(INFINITY);
            leave_root(s, fired[k] & moved & s->running, k, missed[k], unheld);
        }
        if (adopt_sides(s, moved))
            refresh(s);
        s->ideal = v_select(moved, ZERO, s->ideal);
        watch_crowding(s, moved, fired);
    }
    EACH(k, INDICATORS) if (KIND[k] == EVENT && any(fired[k])) {
        record(s, k);
        noted |= fired[k];
    }
    return noted;
}

/* A run may start on a root, to within rounding. Only an impulse or a barrier then acts. */
APART void start_events(Solver *s, mask fresh)
{
    const mask met[ROOTS] = {0};
    if (s->job->resume)
        return;
    real g[ROOTS], slope[ROOTS];
    model_roots(s->c, s->z, s->threshold, s->f, g, slope, s->margin);
    EACH(k, INDICATORS) if (RESET[k]) {
        const real heading = v_sign(slope[k] * s->h);
        const real side = RESET[k] != AT_START ? heading : SENSE[k] ? splat(-SENSE[k]) : -heading;
        s->side[k] = v_select(fresh & v_ge(blur(s) * v_abs(slope[k]), v_abs(g[k])), side, s->side[k]);
    }
    refresh(s);
    /* What lies beyond its root by rounding alone is on it. */
    EACH(k, INDICATORS) if (RESET[k]) s->g[k] = v_select(fresh, v_max(s->g[k], ZERO), s->g[k]);
    /* What rests on a barrier heads the way that it is pushed. */
    EACH(k, INDICATORS) if (RESET[k] == AT_START && any(fresh & v_eq(g[k], ZERO) & v_eq(slope[k], ZERO))) {
        SCRATCH(z, STATES);
        SCRATCH(f, STATES);
        real value, rate;
        look_ahead(s, k, s->h, z, f, &value, &rate);
        s->slope[k] = v_select(fresh & v_eq(slope[k], ZERO), rate * s->side[k], s->slope[k]);
    }
    act_on_events(s, fresh, met);
    EACH(k, INDICATORS) if (KIND[k] == LIMIT) finish(s, fresh & v_gt(ZERO, s->g[k]), k);
}

#endif
