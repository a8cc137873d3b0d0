/* The memory of one case of a model with a space, and Newton's method on its state.
 *
 * runtime/fields/layout.py explains the codes and the entries of `memory`.
 */
#include <float.h>

#include "field_system.h"
#include "rodas4.h"

enum { PAUSED, REACHED, CROSSED, UNDEFINED, STALLED, INCONSISTENT, EMPTY };
enum {
    TIME,
    STEP,
    START,
    END,
    STEPS,
    CULPRIT,
    PEAKS,
    LAST = PEAKS + GROUPS,
    FLAGS = LAST + WATCHED,
    STATE = FLAGS + WATCHED
};
enum { EITHER, RISING, FALLING, REQUIRED, NOTED };
enum { RTOL, LONGEST, ATOL };

typedef struct {
    field_system system;
    double settings[ATOL + GROUPS], seen[OUTPUTS + WATCHED], noise[GROUPS];
    double *memory, *y, *f, *drift, *next, *between, *spare, *stage[STAGES];
    double storage[];
} field_run;

/* NULL if there is not the memory. */
field_run *field_new(ptrdiff_t count) {
    const ptrdiff_t n = count + 2, m = n + 2 * PAD, size = FIELDS * n + BORDER;
    const ptrdiff_t lengths[] = {STATE + size,
                                 (ROW_FLUXES + FIELDS) * m,
                                 size,
                                 (BAND + COLUMNS * FIELDS) * n,
                                 (PROBES + COUPLED * PROBE_SLOPES) * n,
                                 n,
                                 COUPLED * FIELDS * n,
                                 BORDER * FIELDS * n,
                                 BAND * n,
                                 size,
                                 size,
                                 size,
                                 size,
                                 size,
                                 STAGES * size};
    ptrdiff_t total = 0;
    for (size_t k = 0; k < sizeof lengths / sizeof *lengths; k++) total += lengths[k];
    field_run *r = calloc(1, sizeof *r + (size_t)total * sizeof(double));
    if (!r) return NULL;
    field_system *s = &r->system;
    double *free_space = r->storage,
           **arrays[] = {&r->memory,  &s->w,           &s->mass,           &s->slopes,  &s->bodies,
                         &s->weights, &s->border_rows, &s->border_columns, &s->factors, &r->f,
                         &r->drift,   &r->next,        &r->between,        &r->spare,   &r->stage[0]};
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

APART double largest(const field_run *r, int g, const double *y) {
    double most[4] = {0};
    const ptrdiff_t end = group_start(&r->system, g + 1);
    ptrdiff_t i = group_start(&r->system, g);
    for (; i + 4 <= end; i += 4)
        for (int k = 0; k < 4; k++) most[k] = fabs(y[i + k]) > most[k] ? fabs(y[i + k]) : most[k];
    for (; i < end; i++) most[0] = fabs(y[i]) > most[0] ? fabs(y[i]) : most[0];
    return fmax(fmax(most[0], most[1]), fmax(most[2], most[3]));
}

APART double mean_square(const double *x, ptrdiff_t first, ptrdiff_t end, double unit) {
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

/* A group far smaller than the rest may be mere rounding, as where symmetry makes it zero. Shaking the state
 * in its last digits shows how much of it cannot be resolved. */
APART void measure_noise(field_run *r, int held) {
    field_system *s = &r->system;
    double sizes[GROUPS], top = 0, least = INFINITY, *shaken = r->stage[2], *response = r->stage[3];
    for (int g = 0; g < GROUPS; g++)
        sizes[g] = largest(r, g, r->y), top = fmax(top, sizes[g]), least = fmin(least, sizes[g]);
    memset(r->noise, 0, sizeof r->noise);
    if (least >= 1e-8 * top) return;
    for (ptrdiff_t i = 0; i < s->size; i++)
        shaken[i] = r->y[i] * (1 + 2e-16 * (double)(i % 1021 * (i % 1021) * 773 % 1021 - 510));
    rates(s, r->memory[TIME], shaken, response);
    rates(s, r->memory[TIME], r->y, shaken);
    for (ptrdiff_t i = 0; i < s->size; i++) response[i] = held && s->mass[i] != 0 ? 0 : response[i] - shaken[i];
    solve(s, response);
    for (int g = 0; g < GROUPS; g++) r->noise[g] = sizes[g] < 1e-8 * top ? largest(r, g, response) : 0;
}

/* Newton's correction at `y`, for a step from `r->between`. */
APART void correction(field_run *r, double shift, const double *y, double *out) {
    field_system *s = &r->system;
    rates(s, r->memory[TIME], y, out);
    for (ptrdiff_t i = 0; i < s->size; i++)
        if (s->mass[i] != 0) out[i] = isinf(shift) ? 0 : out[i] - shift * (y[i] - r->between[i]);
    solve(s, out);
}

APART double relative_size(const field_run *r, const double *x, const double *units) {
    double sum = 0;
    for (int g = 0; g < GROUPS; g++)
        sum += mean_square(x, group_start(&r->system, g), group_start(&r->system, g + 1), units[g]);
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
        measure_noise(r, isinf(shift));
        correction(r, shift, y, change);
        for (int g = 0; g < GROUPS; g++)
            units[g] = largest(r, g, y) + largest(r, g, change) + 1e-3 * r->memory[PEAKS + g] + 1e9 * r->noise[g];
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
