/* One step in every lane, with its own size, under error control. */

enum { MOST_CREEPING = 60, STEPS_BEFORE_STIFFNESS = 30, STIFF_STEPS = 12, ROUNDED_STEPS = 30 };

/* What lies beyond a root is thrown away, and the interpolant is best near the ends of its step. So a step that would
 * go far beyond one is shortened. There is a limit to that, since an indicator may only tend to zero. */
INLINE real aimed_at_roots(const Solver *s, real wanted)
{
    EACH(k, INDICATORS) {
        const real fall = -wanted * s->slope[k], reach = 1.25 * s->g[k];
        const mask overshoots = v_gt(fall, reach) & v_gt(reach, ZERO);
        if (any(overshoots))
            wanted *= v_select(overshoots, v_max(reach / fall, splat(0.3)), ONE);
    }
    return wanted;
}

/* Sets the step to take: the wanted one, cut short at the end, at max_step and before a narrow feature. */
INLINE void limit_step(Solver *s, real wanted)
{
    if (IS_PACED(s))
        wanted = aimed_at_roots(s, wanted);
    const real left = (s->stop - s->z[0]) * s->direction, advance = v_abs(wanted * s->f[0]);
    real room = v_min(IN_CLOCK(s) ? 1.5 * left : left, splat((IN_CLOCK(s) ? 0.9 : 1) * s->job->max_step));
    if (FORCED)
        room = v_min(room, (IN_CLOCK(s) ? 0.9 : 1) * resolved_room(s, v_min(advance, room)));
    const mask cut = v_gt(advance, room);
    s->taken = v_select(cut, IN_CLOCK(s) ? wanted * (room / advance) : room * s->direction, wanted);
    s->x1 = v_select(v_ge(v_abs(s->taken), left), s->stop, s->z[0] + s->taken);
    /* The states go just as far as the coordinate does after rounding, unless that is next to nowhere. */
    if (!IN_CLOCK(s))
        s->taken = v_select(v_gt(v_abs(s->taken), 1e-14 * v_abs(s->x1)), s->x1 - s->z[0], s->taken);
}

/* A lane can go no further. It may be at a root that the model has no value beyond, or at a singular point. */
APART void end_stalled(Solver *s, mask stalled, mask undefined)
{
    SCRATCH(hop, STATES);
    real first[FACTORS + 1], now[FACTORS + 1];
    EACH(k, ROOTS) {
        if (KIND[k] == SWITCH || KIND[k] == EVENT)
            continue;
        const real distance = -s->g[k] / s->slope[k];
        EACH(i, STATES) hop[i] = distance * s->f[i];
        mask near = stalled & s->running & v_ge(distance * s->h, ZERO) & v_gt(splat(1e4), squared_norm(s, hop, s->z));
        if (KIND[k] == TERMINAL)
            near &= v_ge(ZERO, s->side[k] * (double)SENSE[k]);
        if (any(near))
            end_at_root(s, near, k);
    }
    model_factors(s->c, s->origin, first);
    model_factors(s->c, s->z, now);
    EACH(j, FACTORS) finish(s, stalled & v_gt(1e-4 * v_abs(first[j]), v_abs(now[j])), ROOTS + j);
    finish(s, stalled & undefined, UNDEFINED);
    finish(s, stalled, STALLED);
}

static void watch_progress(Solver *s, mask tried, mask undefined)
{
    const real advance = v_abs(s->h * s->f[0]);
    const mask creeps = v_ge(8 * DBL_EPSILON * v_abs(s->z[0]) + 1e-290, advance);
    s->creeping = v_select(tried, v_select(creeps, s->creeping + 1.0, ZERO), s->creeping);
    const mask walled = undefined & v_gt(1e-14 * v_abs(s->z[0] - s->origin[0]), advance);
    const mask stalled = tried & (walled | v_gt(s->creeping, splat(MOST_CREEPING)) | ~v_finite(s->h));
    const mask exhausted = tried & v_ge(s->steps, splat((double)s->job->max_steps));
    if (any(stalled | exhausted)) {
        end_stalled(s, stalled, undefined);
        finish(s, exhausted, TOO_MANY_STEPS);
    }
}

#ifdef STABILITY_LIMIT
/* A case is handed to the stiff method if stability keeps its steps short and much of the way remains. */
static void watch_stiffness(Solver *s, mask accepted)
{
    accepted &= v_gt(s->steps, splat(STEPS_BEFORE_STIFFNESS));
#if TAYLOR
    /* The test takes an evaluation, so it is made at one step in 16 until it first holds. */
    accepted &= v_gt(s->stiffness, ZERO) | is_whole(s->steps * 0.0625);
#endif
    if (!(s->job->may_hand_over & TO_STIFF) || !any(accepted))
        return;
    const real score = v_select(limited_by_stability(s), s->stiffness + 1.0, v_max(s->stiffness - 0.25, ZERO));
    s->stiffness = v_select(accepted, score, s->stiffness);
    const mask far = v_gt(v_abs(s->stop - s->z1[0]), (200.0 + 2 * SCALARS) * v_abs(s->z1[0] - s->z[0]));
    finish(s, accepted & far & v_ge(s->stiffness, splat(STIFF_STEPS)), STIFF);
}

INLINE void indicators_at_ends(Solver *s) { indicators(s, s->z1, s->f1, s->g1, s->slope1); }
#else
/* A case whose long steps meet rounding error is handed to the kernel that compensates for it. */
static void watch_stiffness(Solver *s, mask accepted)
{
    s->stiffness += v_count(accepted & s->stages.is_rounded);
    if (!PRECISE && s->job->may_hand_over & TO_PRECISE && s->job->rtol < 3e-9)
        finish(s, accepted & v_gt(s->stiffness, splat(ROUNDED_STEPS)), ROUNDED);
}

static void indicators_at_ends(Solver *s)
{
    SCRATCH(first, STATES);
    SCRATCH(last, STATES);
    if (INDICATORS) {
        end_slopes(s, first, last);
        indicators(s, s->z, first, s->g, s->slope);
    }
    indicators(s, s->z1, INDICATORS ? last : s->f1, s->g1, s->slope1);
}
#endif

static void accept(Solver *s, mask accepted)
{
    TAKE_OVER(accepted, s->z, s->z1);
    TAKE_OVER(accepted, s->f, s->f1);
    blend(accepted, s->g, s->g1, ROOTS);
    blend(accepted, s->slope, s->slope1, ROOTS);
    note_ranges(s, accepted);
    s->chatter = v_select(accepted, ZERO, s->chatter);
    mask unsided = NONE;
    EACH(k, INDICATORS) if (KIND[k] <= TERMINAL) {
        /* An indicator that has no value, in a branch not taken, forgets its side. */
        s->side[k] = v_select(accepted & ~v_eq(s->g[k], s->g[k]), ZERO, s->side[k]);
        unsided |= v_eq(s->side[k], ZERO);
    }
#if IMPLICIT
    TAKE_OVER(accepted, s->residual, s->residual1);
#endif
    if (DRIFTS)
        finish(s, correct(s, accepted), INCONSISTENT);
    if ((any(accepted & unsided) && adopt_sides(s, accepted)) || DRIFTS)
        refresh(s);
}

/* Where the ideal step has been shrinking, expect it to go on, as in Gustafsson's predictive controller. */
INLINE real proposed_growth(Solver *s, real error, mask accepted)
{
    /* A series shortens its own step. */
    if (TAYLOR)
        return v_select(v_gt(error, ONE), splat(0.5), splat(3.0));
    const real exponent = v_rough_log2(v_min(v_max(error, splat(1e-30)), splat(1e30))) * (-0.5 / ORDER);
    const real factor = v_rough_exp2(exponent);
    const real ideal = v_abs(s->taken) * v_min(factor, splat(2.0));
    const mask shrinking = accepted & v_gt(s->ideal, ideal) & v_gt(splat(2.0), factor);
    const real trend = v_select(shrinking, v_max(ideal / s->ideal, splat(0.5)), ONE);
    s->ideal = v_select(accepted, ideal, s->ideal);
    /* At a steady pace the ideal step changes slowly, so a small error is partly luck. */
    const real trusted = IS_PACED(s) ? v_min(v_rough_exp2(0.6 * exponent), factor) : factor;
    return v_max(0.85 * trusted * trend, splat(0.2));
}

static void judge_step(Solver *s)
{
    follow_fields(s, s->z, s->z1);
    const real error = step_error(s);
    indicators_at_ends(s);
    const mask tried = s->running & ~s->waiting;
    const mask undefined = ~(all_finite(s->f1, STATES) & all_finite(s->z1, STATES) & v_eq(error, error));
    /* In a clock, how far a step goes is known only afterwards. */
    const real advance = v_abs(s->z1[0] - s->z[0]);
    real room = splat(s->job->max_step);
    if (IN_CLOCK(s) && FORCED)
        room = v_min(room, resolved_room(s, advance));
    const mask overshot = IN_CLOCK(s) ? v_gt(advance, room + 1e-6 * room + 1e-12 * v_abs(s->z[0])) : NONE;
    const mask passed = tried & ~undefined & ~overshot & v_ge(ONE, error);
    const real kept = LEAPS && any(passed) ? share_to_keep(s) : ONE;
    const mask leapt = LEAPS ? passed & v_gt(ONE, kept) : NONE, accurate = passed & ~leapt;
    mask crossed = NONE;
    UNROLLED EACH(k, ROOTS) crossed |= has_crossed(k, s->g1[k]);
    const Resolution indicators = resolution(s, accurate);
    const mask halved = accurate & indicators.ambiguous & v_gt(splat(MOST_HALVINGS), s->halvings);
    const mask accepted = accurate & ~halved & ~crossed;
    s->waiting |= accurate & ~halved & crossed;

    const real growth = v_min(proposed_growth(s, error, accepted), v_select(s->rejected, ONE, indicators.most_growth));
    real next = s->taken * v_select(undefined, splat(0.2), v_select(halved, splat(0.5), growth));
    if (LEAPS)
        next = v_select(leapt, s->taken * kept, next);
    /* From rest, an error may be a fixed share of the states however short the step, so the first is cut more boldly. */
    if (ARRAYS)
        next *= v_select(s->rejected & v_eq(s->ideal, ZERO) & v_gt(error, splat(1e4)), splat(0.1), ONE);
    if (any(overshot))
        next = v_select(overshot & v_ge(ONE, error), s->taken * (0.99 * room / advance), next);
    /* A step that was cut short says nothing against the longer one. */
    if (!TAYLOR)
        next = v_select(accepted & v_gt(v_abs(s->h), v_abs(next)) & v_gt(growth, splat(2.0)), s->h, next);
    const mask moved = tried & ~s->waiting;
    s->h = v_select(moved, next, s->h);
    s->rejected = (moved & ~accepted) | (~moved & s->rejected);
    s->halvings = v_select(tried, v_select(halved, s->halvings + 1.0, v_select(accurate, ZERO, s->halvings)), s->halvings);
    s->steps += v_count(moved);

    watch_stiffness(s, accepted);
    accept(s, accepted);
    if (LANES == 1 && any(accepted) && (!ARRAYS || ++s->passed >= s->job->spacing))
        record(s, PASSING);
    watch_progress(s, tried & s->running & ~s->waiting, undefined);
}
