/* Marches a model with a space, through its events and jumps. runtime/fields/march.py does the same on NumPy. */
#include "field_state.h"

enum { LOOKS = 4 };
/* The size of a group that starts from zero and has no scale, until it has one of its own. */
static const double NOTHING = 1e-9;

static int crosses(int kind, double before, double now) {
    if (kind >= REQUIRED) return kind == REQUIRED && now < 0;
    return (kind != FALLING && before < 0 && now >= 0) || (kind != RISING && before > 0 && now <= 0);
}

APART int any_crossing(field_run *r, double t, const double *y) {
    int found = 0;
    observe(&r->system, t, y, r->spare, r->seen);
    for (int k = 0; k < WATCHED; k++) found |= crosses(WATCH[k], r->memory[LAST + k], r->seen[OUTPUTS + k]);
    return found;
}

/* Takes what was last observed as having happened. */
static void take_note(field_run *r) {
    for (int k = 0; k < WATCHED; k++) {
        const double now = r->seen[OUTPUTS + k];
        if (WATCH[k] != NOTED)
            r->memory[FLAGS + k] = crosses(WATCH[k], r->memory[LAST + k], now);
        else if (now < 0)
            r->memory[FLAGS + k] = 1;
        r->memory[LAST + k] = now;
    }
}

static void note_peaks(field_run *r) {
    for (int g = 0; g < GROUPS; g++) r->memory[PEAKS + g] = fmax(r->memory[PEAKS + g], largest(r, g, r->y));
}

/* Makes the algebraic rows hold, at the start or after a jump. */
APART int settle(field_run *r) {
    r->memory[STEP] = 1e-9 * span(r);
    const int solved = field_relax(r, INFINITY);
    rates(&r->system, r->memory[TIME], r->y, r->f);
    if (!is_defined(r, r->f)) return UNDEFINED;
    if (!solved) return INCONSISTENT;
    note_peaks(r);
    const int crossed = any_crossing(r, r->memory[TIME], r->y);
    take_note(r);
    return crossed ? CROSSED : PAUSED;
}

/* `settings` are rtol, the longest step, and each group's atol, which is negative for the default. */
int field_begin(field_run *r, const double *parameters, const double *settings) {
    const double *ends = r->system.extent;
    memcpy(r->settings, settings, sizeof r->settings);
    memset(r->memory, 0, STATE * sizeof(double));
    lay_out(&r->system, parameters, r->y);
    r->memory[TIME] = r->memory[START] = ends[0], r->memory[END] = ends[1], r->memory[CULPRIT] = -1;
    for (int g = 0; g < GROUPS; g++) r->memory[PEAKS + g] = fabs(ends[4 + g]);
    if (!(isfinite(ends[0]) && ends[1] >= ends[0] && ends[3] > ends[2] && isfinite(ends[3] - ends[2]))) return EMPTY;
    const int code = is_defined(r, r->y) ? settle(r) : UNDEFINED;
    for (int g = 0; g < GROUPS; g++) r->memory[PEAKS + g] = r->memory[PEAKS + g] > 0 ? r->memory[PEAKS + g] : NOTHING;
    return code;
}

/* The largest error of any group, against its own size. Values at walls and probes follow from the rest. */
static double error_of(field_run *r, double h) {
    /* Tiny steps late in a run may be chatter about a sharp bend in a flux, which a tight tolerance ends. */
    const int crawling = r->memory[STEPS] > 1000 && h < 1e-6 * span(r);
    const double rtol = crawling ? fmin(r->settings[RTOL], 1e-10) : r->settings[RTOL];
    double worst = 0;
    for (int g = 0; g < FIELDS + LUMPED; g++) {
        const field_system *s = &r->system;
        const double peak = r->memory[PEAKS + g], atol = r->settings[ATOL + g];
        const double size = fmax(largest(r, g, r->y), largest(r, g, r->next));
        ptrdiff_t first = group_start(s, g), end = group_start(s, g + 1);
        if (g < FIELDS) first += s->mass[first] == 0, end -= s->mass[end - 1] == 0;
        const double unit = rtol * size + (atol < 0 ? 1e-3 * rtol * peak : atol) + 100 * r->noise[g];
        const double error = mean_square(r->stage[STAGES - 1], first, end, unit);
        if (isnan(error) || isinf(size)) return NAN;
        /* With no size to hold an error against, a short step is let through. */
        if (peak != NOTHING || h > 1e-9 * span(r)) worst = fmax(worst, error);
    }
    return sqrt(worst);
}

static double attempt(field_run *r, double h, double arrival, int careful) {
    field_system *s = &r->system;
    const ptrdiff_t size = s->size;
    const double *restrict mass = s->mass;
    double *restrict next = r->next;
    factor(s, 1 / (GAMMA * h));
    measure_noise(r, 0);
    for (int k = 0; k < STAGES; k++) {
        double *restrict stage = r->stage[k];
        memcpy(k ? next : stage, k ? r->y : r->f, (size_t)size * sizeof(double));
        for (int j = 0; j < k; j++) {
            const double *restrict earlier = r->stage[j];
            for (ptrdiff_t i = 0; i < size; i++) next[i] += ARGUMENT[k][j] * earlier[i];
        }
        if (k) rates(s, NODE[k] == 1 ? arrival : r->memory[TIME] + NODE[k] * h, next, stage);
        if (careful && !is_defined(r, stage)) return NAN;
        for (int j = 0; j <= k; j++) {
            const double *restrict earlier = j < k ? r->stage[j] : r->drift,
                                   weight = j < k ? COUPLING[k][j] / h : DRIFT[k] * h;
            if (j < k)
                for (ptrdiff_t i = 0; i < size; i++) stage[i] += weight * mass[i] * earlier[i];
            else
                for (ptrdiff_t i = 0; i < size; i++) stage[i] += weight * earlier[i];
        }
        solve(s, stage);
    }
    for (ptrdiff_t i = 0; i < size; i++) next[i] += r->stage[STAGES - 1][i];
    return error_of(r, h);
}

APART int crossing_at(field_run *r, double h, double part) {
    for (ptrdiff_t i = 0; i < r->system.size; i++) r->between[i] = (1 - part) * r->y[i] + part * r->next[i];
    for (int j = 0; j < 5; j++) {
        const double weight = part * (1 - part) * (DENSE[0][j] + part * DENSE[1][j]);
        for (ptrdiff_t i = 0; i < r->system.size; i++) r->between[i] += weight * r->stage[j][i];
    }
    return any_crossing(r, r->memory[TIME] + part * h, r->between);
}

/* Moves to the end of an accepted step, or to just past the first crossing within it. */
static int accept(field_run *r, double h, double arrival) {
    int crossed = 0;
    for (int look = 1; look <= LOOKS && WATCHED > 0 && !crossed; look++) {
        double low = (look - 1.0) / LOOKS, high = (double)look / LOOKS;
        if ((crossed = crossing_at(r, h, high))) {
            while (high - low > 1e-13) *(crossing_at(r, h, (low + high) / 2) ? &high : &low) = (low + high) / 2;
            crossing_at(r, h, high);
            if (high < 1) arrival = r->memory[TIME] + high * h;
        }
        take_note(r);
    }
    memcpy(r->y, crossed ? r->between : r->next, (size_t)r->system.size * sizeof(double));
    r->memory[TIME] = arrival, r->memory[STEPS] += 1;
    note_peaks(r);
    return crossed ? CROSSED : PAUSED;
}

static int same_branches(field_run *r, double t, const double *now) {
    double then[SWITCHES + 1];
    r->system.z[Z_TIME] = t;
    apply(&r->system, switches, then, 1, 0, 1);
    for (int k = 0; k < SWITCHES; k++)
        if (then[k] < now[k] || then[k] > now[k]) return 0;
    return 1;
}

/* The last coordinate up to `goal` before the equations jump. */
APART double before_jump(field_run *r, double goal) {
    const double t = r->memory[TIME];
    double now[SWITCHES + 1], low = t;
    r->system.z[Z_TIME] = t;
    apply(&r->system, switches, now, 1, 0, 1);
    for (int look = 1; look <= 16 && SWITCHES > 0; look++) {
        double high = look == 16 ? goal : t + (goal - t) * look / 16;
        if (same_branches(r, high, now)) {
            low = high;
            continue;
        }
        for (double middle; middle = low + (high - low) / 2, low < middle && middle < high;)
            *(same_branches(r, middle, now) ? &low : &high) = middle;
        return before_jump(r, low);
    }
    return goal;
}

static int step(field_run *r, double stop) {
    const double t = r->memory[TIME], shortest = fmax(8 * DBL_EPSILON * fabs(t), 1e-30 * span(r));
    const double longest = fmin(r->settings[LONGEST], (r->memory[END] - r->memory[START]) / 32);
    double h = fmax(fmin(r->memory[STEP], longest), 2 * shortest), growth = 6;
    const double goal = t + 1.001 * h >= stop ? stop : t + h;
    double arrival = before_jump(r, goal);
    if (arrival - t <= shortest) {
        r->memory[TIME] = arrival == goal ? goal : nextafter(fmax(arrival, t + shortest), INFINITY);
        r->memory[TIME] = fmin(r->memory[TIME], stop), r->memory[STEPS] += 1;
        return arrival == goal ? PAUSED : settle(r);
    }
    hold_ranges(&r->system, r->y);
    rates(&r->system, t, r->y, r->f);
    if (!is_defined(r, r->f)) return UNDEFINED;
    linearise(&r->system, r->drift);
    for (;; growth = 1) {
        const double taken = arrival - t, error = attempt(r, taken, arrival, taken < 1e3 * shortest);
        const double proposed = taken * (isnan(error) ? 0.2 : fmin(growth, fmax(0.2, 0.9 / sqrt(sqrt(error)))));
        if (error <= 1) {
            r->memory[STEP] = growth > 1 && taken < 0.5 * h ? h : proposed, r->memory[CULPRIT] = -1;
            return accept(r, taken, arrival);
        }
        if (proposed <= shortest) return r->memory[CULPRIT] < 0 ? STALLED : UNDEFINED;
        arrival = t + proposed;
    }
}

/* Takes at most `steps` steps towards `stop`. */
int field_advance(field_run *r, double stop, ptrdiff_t steps) {
    int code = PAUSED;
    for (; code == PAUSED && r->memory[TIME] < stop && steps > 0; steps--) code = step(r, stop);
    return code == PAUSED && r->memory[TIME] >= stop ? REACHED : code;
}
