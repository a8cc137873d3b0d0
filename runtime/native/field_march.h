/* Marches a model with a space by Rodas4 (Hairer and Wanner, Solving Ordinary Differential Equations II).
 *
 * runtime/fields/march.py is the same algorithm on NumPy, and names the codes and the entries of `memory`.
 */
#include <float.h>

#include "field_system.h"

enum { PAUSED, REACHED, CROSSED, UNDEFINED, STALLED, INCONSISTENT, EMPTY };
enum { TIME, STEP, START, END, STEPS, CULPRIT, PEAKS, LAST = PEAKS + GROUPS, FLAGS = LAST + WATCHED, STATE = FLAGS + WATCHED };
enum { EITHER, RISING, FALLING, REQUIRED, NOTED };
enum { RTOL, LONGEST, ATOL };
enum { STAGES = 6, LOOKS = 4 };

static const double GAMMA = 0.25;
static const double NODE[STAGES] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double DRIFT[STAGES] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
static const double ARGUMENT[STAGES][5] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
};
static const double COUPLING[STAGES][5] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054},
};
static const double DENSE[2][5] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872},
};

typedef struct {
    field_system system;
    double settings[ATOL + GROUPS], seen[OUTPUTS + WATCHED];
    double *memory, *y, *f, *drift, *next, *between, *spare, *stage[STAGES];
    double storage[];
} field_run;

/* NULL if there is not the memory. */
field_run *field_new(ptrdiff_t count) {
    const ptrdiff_t n = count + 2, m = n + 2 * PAD, size = FIELDS * n + BORDER;
    const ptrdiff_t lengths[] = {
        STATE + size, (ROW_FLUXES + FIELDS) * m, size, (BAND + COLUMNS * FIELDS) * n, (PROBES + COUPLED * PROBE_SLOPES) * n,
        n, COUPLED * FIELDS * n, BORDER * FIELDS * n, BAND * n, size, size, size, size, size, STAGES * size};
    ptrdiff_t total = 0;
    for (size_t k = 0; k < sizeof lengths / sizeof *lengths; k++) total += lengths[k];
    field_run *r = calloc(1, sizeof *r + (size_t)total * sizeof(double));
    if (!r) return NULL;
    field_system *s = &r->system;
    double *free_space = r->storage, **arrays[] = {
        &r->memory, &s->w, &s->mass, &s->slopes, &s->bodies, &s->weights, &s->border_rows, &s->border_columns,
        &s->factors, &r->f, &r->drift, &r->next, &r->between, &r->spare, &r->stage[0]};
    for (size_t k = 0; k < sizeof lengths / sizeof *lengths; k++) *arrays[k] = free_space, free_space += lengths[k];
    for (int k = 1; k < STAGES; k++) r->stage[k] = r->stage[0] + k * size;
    s->n = n, s->m = m, s->size = size, s->w += PAD, r->y = r->memory + STATE;
    return r;
}

void field_free(field_run *r) { free(r); }

double *field_memory(field_run *r) { return r->memory; }

/* Outputs, watched values, and with `rows` the positions and then each profile. */
void field_observe(field_run *r, double *out, double *rows) {
    field_system *s = &r->system;
    observe(s, r->memory[TIME], r->y, r->spare, out);
    if (rows) apply(s, profiles, rows, s->n, 0, s->n);
}

static double span(const field_run *r) { return isinf(r->memory[END]) ? 1 : r->memory[END] - r->memory[START]; }

static double largest(const field_run *r, int g, const double *y) {
    double most[4] = {0};
    const ptrdiff_t end = group_start(&r->system, g + 1);
    ptrdiff_t i = group_start(&r->system, g);
    for (; i + 4 <= end; i += 4)
        for (int k = 0; k < 4; k++) most[k] = fabs(y[i + k]) > most[k] ? fabs(y[i + k]) : most[k];
    for (; i < end; i++) most[0] = fabs(y[i]) > most[0] ? fabs(y[i]) : most[0];
    return fmax(fmax(most[0], most[1]), fmax(most[2], most[3]));
}

static double mean_square(const double *x, ptrdiff_t first, ptrdiff_t end, double unit) {
    double sum = 0;
    const double scale = 1 / (unit + DBL_MIN);
    for (ptrdiff_t i = first; i < end; i++) sum += (x[i] * scale) * (x[i] * scale);
    return sum / (double)(end - first);
}

static int is_defined(field_run *r, const double *f) {
    for (ptrdiff_t i = 0; i < r->system.size; i++)
        if (!isfinite(f[i])) return r->memory[CULPRIT] = (double)i, 0;
    return 1;
}

/* Newton's correction at `y`, for a step from `r->between`. */
static void correction(field_run *r, double shift, const double *y, double *out) {
    field_system *s = &r->system;
    rates(s, r->memory[TIME], y, out);
    for (ptrdiff_t i = 0; i < s->size; i++)
        if (s->mass[i] != 0) out[i] = isinf(shift) ? 0 : out[i] - shift * (y[i] - r->between[i]);
    solve(s, out);
}

static double relative_size(const field_run *r, const double *x, const double *units) {
    double sum = 0;
    for (int g = 0; g < GROUPS; g++) sum += mean_square(x, group_start(&r->system, g), group_start(&r->system, g + 1), units[g]);
    return sqrt(sum);
}

/* An implicit Euler step of 1 / shift at a fixed coordinate, by damped Newton. An infinite shift solves the
 * algebraic rows alone. Returns whether it converged. */
int field_relax(field_run *r, double shift) {
    field_system *s = &r->system;
    double *y = r->y, *change = r->stage[0], units[GROUPS];
    memcpy(r->between, y, (size_t)s->size * sizeof *y);
    hold_ranges(s, y);
    for (int iteration = 0; iteration < 100; iteration++) {
        load(s, r->memory[TIME], y);
        linearise(s, r->drift);
        factor(s, shift);
        correction(r, shift, y, change);
        for (int g = 0; g < GROUPS; g++) units[g] = largest(r, g, y) + largest(r, g, change) + 1e-3 * r->memory[PEAKS + g];
        const double size = relative_size(r, change, units);
        double damping = 1;
        for (; damping > 1e-8; damping /= 2) {
            for (ptrdiff_t i = 0; i < s->size; i++) r->next[i] = y[i] + damping * change[i];
            correction(r, shift, r->next, r->stage[1]);
            if (relative_size(r, r->stage[1], units) <= fmax((1 - damping / 4) * size, 1e-13)) break;
            if (size < 1e-8) return 1;
        }
        if (damping <= 1e-8) return 0;
        memcpy(y, r->next, (size_t)s->size * sizeof *y);
        if (size < 1e-10) return 1;
    }
    return 0;
}

static int crosses(int kind, double before, double now) {
    if (kind >= REQUIRED) return kind == REQUIRED && now < 0;
    return (kind != FALLING && before < 0 && now >= 0) || (kind != RISING && before > 0 && now <= 0);
}

static int any_crossing(field_run *r, double t, const double *y) {
    int found = 0;
    observe(&r->system, t, y, r->spare, r->seen);
    for (int k = 0; k < WATCHED; k++) found |= crosses(WATCH[k], r->memory[LAST + k], r->seen[OUTPUTS + k]);
    return found;
}

/* Takes what was last observed as having happened. */
static void take_note(field_run *r) {
    for (int k = 0; k < WATCHED; k++) {
        const double now = r->seen[OUTPUTS + k];
        if (WATCH[k] != NOTED) r->memory[FLAGS + k] = crosses(WATCH[k], r->memory[LAST + k], now);
        else if (now < 0) r->memory[FLAGS + k] = 1;
        r->memory[LAST + k] = now;
    }
}

static void note_peaks(field_run *r) {
    for (int g = 0; g < GROUPS; g++) r->memory[PEAKS + g] = fmax(r->memory[PEAKS + g], largest(r, g, r->y));
}

/* Makes the algebraic rows hold, at the start or after a jump. */
static int settle(field_run *r) {
    r->memory[STEP] = 1e-9 * span(r);
    if (!field_relax(r, INFINITY)) {
        rates(&r->system, r->memory[TIME], r->y, r->f);
        return is_defined(r, r->f) ? INCONSISTENT : UNDEFINED;
    }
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
    return is_defined(r, r->y) ? settle(r) : UNDEFINED;
}

/* The largest error of any group, against its own size. A value at a wall follows from its neighbours. */
static double error_of(field_run *r, double h) {
    /* Tiny steps late in a run may be chatter about a sharp bend in a flux, which a tight tolerance ends. */
    const int crawling = r->memory[STEPS] > 1000 && h < 1e-6 * span(r);
    const double rtol = crawling ? fmin(r->settings[RTOL], 1e-10) : r->settings[RTOL];
    double worst = 0;
    for (int g = 0; g < GROUPS; g++) {
        const field_system *s = &r->system;
        const double peak = r->memory[PEAKS + g], atol = r->settings[ATOL + g];
        const double size = fmax(largest(r, g, r->y), largest(r, g, r->next));
        ptrdiff_t first = group_start(s, g), end = group_start(s, g + 1);
        if (g < FIELDS) first += s->mass[first] == 0, end -= s->mass[end - 1] == 0;
        const double error = mean_square(r->stage[STAGES - 1], first, end, rtol * size + (atol < 0 ? 1e-3 * rtol * peak : atol));
        if (isnan(error) || isinf(size)) return NAN;
        /* What has only ever been zero has no size to hold an error against. */
        if (peak > 0 || h > 1e-9 * span(r)) worst = fmax(worst, error);
    }
    return sqrt(worst);
}

static double attempt(field_run *r, double h, double arrival, int careful) {
    field_system *s = &r->system;
    const ptrdiff_t size = s->size;
    const double *restrict mass = s->mass;
    double *restrict next = r->next;
    factor(s, 1 / (GAMMA * h));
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
            const double *restrict earlier = j < k ? r->stage[j] : r->drift, weight = j < k ? COUPLING[k][j] / h : DRIFT[k] * h;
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

static int crossing_at(field_run *r, double h, double part) {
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
static double before_jump(field_run *r, double goal) {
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
