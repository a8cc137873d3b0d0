/* Putting cases into lanes, and taking their results out. */

static mask load(Solver *s, mask vacant)
{
    Job *job = s->job;
    mask loaded = NONE;
    EACH_LANE(lane, vacant) if (job->next < job->last) {
        const int64_t index = s->index[lane] = next_case(s);
        AT(loaded, lane) = -1;
        if (job->columns)
            EACH(j, PARAMETERS + 2) if (job->columns[j]) AT(s->p[j], lane) = job->columns[j][index];
    }
    return loaded;
}

/* 0/0 or an integrable pole at the very start is stepped off, if that changes nothing within the tolerance. */
APART void step_off(Solver *s, mask undefined)
{
    SCRATCH(hop, STATES);
    const real x = s->z[0], span = v_min(v_abs(s->end - x), ONE);
    const real distance = v_max(2 * DBL_EPSILON * v_abs(x), 1e-40 * span) * s->direction;
    s->z[0] = v_select(undefined, x + distance, x);
    refresh(s);
    EACH(i, STATES) hop[i] = i % BASE ? distance / s->f[0] * s->f[i] : ZERO;
    s->z[0] = v_select(v_ge(ONE, squared_norm(s, hop, s->z)), s->z[0], x);
    refresh(s);
}

static void make_consistent(Solver *s, mask fresh)
{
    finish(s, correct(s, fresh), INCONSISTENT);
    EACH(j, PINS) {
        const int i = PINNED[j];
        const real allowed = 1e-6 * v_abs(s->origin[i]) + 100.0 * weight(s, s->z, s->origin, i);
        finish(s, fresh & v_gt(v_abs(s->z[i] - s->origin[i]), allowed), MOVED_PIN);
    }
}

/* The first step is a share of the time in which some state would change by its own size. */
static void choose_first_step(Solver *s, mask fresh, const real *scale)
{
    real pace = ZERO, sign = s->direction;
    EACH(i, BASE) pace = v_max(v_abs(s->f[i]) / (i ? v_max(scale[i], v_abs(s->z[i])) : scale[0]), pace);
    EACH(k, INDICATORS) if (KIND[k] == SINGULAR) {
        s->side[k] = v_select(fresh & v_gt(ZERO, s->g[k]), -ONE, s->side[k]);
        s->g[k] = v_select(fresh, v_abs(s->g[k]), s->g[k]);
        s->slope[k] = v_select(fresh, s->slope[k] * s->side[k], s->slope[k]);
        sign *= SENSE[k] ? s->side[k] : ONE;
    }
    const double share = (IS_PACED(s) ? 4 : 1) * pow(s->job->rtol, 1.0 / ORDER);
    s->h = v_select(fresh, sign * v_select(v_gt(pace, ZERO), share / pace, ONE), s->h);
}

#if LANES == 1
static void resume(Solver *s)
{
    const double *row = s->job->resume + RECORD * s->index[0];
    s->running = -1;
    s->h = row[0];
    copy(s->z, row + 2, STATES);
    memcpy(s->side, row + 2 + STATES, sizeof s->side);
#if CAN_SLIDE
    EACH(k, SWITCHES) if (s->side[k] == ALONG) s->along[s->sliding++] = k;
#endif
    follow_fields(s, s->z, s->z);
    refresh(s);
}
#endif

static void open_case(Solver *s, mask fresh)
{
    const real stop = s->p[PARAMETERS];
    s->stop = v_select(v_gt((s->end - stop) * s->direction, ZERO), stop, s->end);
    s->busy |= fresh;
    s->running |= fresh;
    s->rejected &= ~fresh;
    s->outside &= ~fresh;
    s->sliding = 0;
#if RESETS
    s->last_reset = v_select(fresh, s->origin[0], s->last_reset);
    s->crowded = v_select(fresh, ZERO, s->crowded);
#endif
    real *counters[] = {&s->steps, &s->halvings, &s->creeping, &s->stiffness, &s->chatter, &s->ideal};
    EACH(j, 6) *counters[j] = v_select(fresh, ZERO, *counters[j]);
    EACH(k, ROOTS) s->side[k] = v_select(fresh, KIND[k] == END ? s->direction : splat(KIND[k] > TERMINAL), s->side[k]);
    EACH(k, SWITCHES) s->threshold[k] = v_select(fresh, ZERO, s->threshold[k]);
}

/* The constants, the first states, their tolerances and the first step. */
static void prepare_case(Solver *s, mask fresh)
{
    SCRATCH(z, STATES);
    SCRATCH(scale, STATES);
    model_setup(s->p, s->c);
    model_start(s->c, z, scale, &s->end);
    blend(fresh, s->z, z, STATES);
    blend(fresh, s->origin, z, STATES);
    s->direction = v_select(v_gt(z[0], s->end), -ONE, ONE);
    open_case(s, fresh);

    const mask is_defined = all_finite(z, BASE) & v_eq(s->end, s->end);
    scale_by_start(s, fresh, scale);
    if (IS_PACED(s))
        forget_pace(s, fresh);
    if (ALGEBRAIC)
        make_consistent(s, fresh & is_defined);
    refresh(s);
    EACH(k, INDICATORS) if (KIND[k] == LIMIT) finish(s, fresh & v_gt(ZERO, s->g[k]), k);
    finish(s, fresh & ~is_defined, UNDEFINED);
    if (any(fresh & s->running & ~all_finite(s->f, STATES))) {
        step_off(s, fresh & s->running & ~all_finite(s->f, STATES));
        finish(s, fresh & ~all_finite(s->f, STATES), UNDEFINED);
    }
    note_ranges(s, fresh);
    scale_by_rates(s, fresh, scale);
    choose_first_step(s, fresh, scale);
    if (IS_PACED(s))
        set_pace(s, fresh, scale);
    if (adopt_sides(s, fresh) || IS_PACED(s))
        refresh(s);
#if RESETS
    start_events(s, fresh);
#endif
}

/* The points of one solution differ only in where they resume and stop, so the first prepares for them all. */
static int is_prepared(Solver *s)
{
    if (LANES > 1 || !s->job->resume || !s->job->columns)
        return 0;
    EACH(j, PARAMETERS) if (s->job->columns[j]) return 0;
    return s->resumptions++ > 0;
}

APART void begin(Solver *s, mask fresh)
{
    if (is_prepared(s))
        open_case(s, fresh);
    else
        prepare_case(s, fresh);
#if LANES == 1
    if (s->job->resume)
        resume(s);
#endif
    record(s, PASSING);
    const mask arrived = fresh & s->running & v_ge(ZERO, s->g[INDICATORS]);
    follow_root(s, arrived, INDICATORS);
    finish(s, arrived, INDICATORS);
}

/* The rows of the results: reason, steps, ranges left, distance remaining, outputs, and a failure's states. */
APART void report(Solver *s, mask done)
{
    SCRATCH(out, OUTPUTS);
    const int64_t count = s->job->count;
    model_outputs(s->c, s->z, out, s->margin);
    note_ranges(s, done);
    mask is_real = ~NONE;
    EACH(i, OUTPUTS / (1 + TANGENT)) is_real &= v_eq(out[i], out[i]);
    s->reason = v_select(done & ~is_real & v_eq(s->reason, splat(INDICATORS)), splat(NO_OUTPUT), s->reason);
    EACH_LANE(lane, done) {
        double *result = s->job->results + s->index[lane];
        result[0] = AT(s->reason, lane);
        result[count] = AT(s->steps, lane);
        result[2 * count] = (double)AT(s->outside, lane);
        result[3 * count] = AT(s->end, lane) - AT(s->z[0], lane);
        EACH(i, OUTPUTS) result[(4 + i) * count] = AT(out[i], lane);
        if (result[0] < 0)
            EACH(i, SCALARS) result[(4 + OUTPUTS + i) * count] = AT(s->z[i], lane);
    }
#if ARRAYS
    if (s->job->profiles)
        model_profiles(s->c, s->z, s->job->profiles + s->index[0] * PROFILES);
    if (s->passed)
        record(s, PASSING);
#endif
    s->busy &= ~done;
}
