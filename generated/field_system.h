/* The discretised equations M y' = f(t, y) of a model with a space, assembled from its generated loops.
 *
 * There are `n` nodes: a wall, the centres of the cells, a wall. The state is each field at every node, then
 * the border: lumped unknowns, and those integrals and point values that equations use. M is diagonal, with
 * 0 for an algebraic row. The loops read the table `w`, whose rows are padded, and the scalars `z`.
 */
#include <stdlib.h>

#define BLOCK FIELDS
#include "banded.h"

enum { POINT, INTEGRAL, LEAST };
enum { ROW_X, ROW_FACE, ROW_SPACING, ROW_VALUES };
enum { Z_TIME, Z_WIDTH, Z_RANGES, Z_BORDER = Z_RANGES + FIELDS, Z_PROBES = Z_BORDER + BORDER };
enum {
    PAD = 6,
    GROUPS = FIELDS + BORDER,
    COUPLED = BORDER - LUMPED,
    ROW_RATES = ROW_VALUES + FIELDS,
    ROW_GEOMETRY = ROW_RATES + FIELDS,
    ROW_FLUXES = ROW_GEOMETRY + GEOMETRY,
    BAND = FIELDS * (2 * REACH + 1) * FIELDS,
    COLUMNS = BORDER + 1, /* slopes by the border, then by the coordinate */
    PROBE_SLOPES = 3 * FIELDS + COLUMNS,
};

typedef struct {
    ptrdiff_t n, m, size;
    double c[CONSTANTS + 1], z[Z_PROBES + PROBES + 1], extent[4 + 2 * GROUPS];
    double corner[BORDER * COLUMNS + 1], schur[BORDER * BORDER + 1];
    double *w, *mass, *slopes, *bodies, *weights, *border_rows, *border_columns, *factors;
} field_system;

APART void apply(field_system *s, loop *kernel, double *out, ptrdiff_t stride, ptrdiff_t lo, ptrdiff_t hi) {
    kernel(s->c, s->z, s->w, s->m, out, stride, lo, hi);
}

static double *table_row(const field_system *s, int row) { return s->w + row * s->m; }

/* A group is a field, or one scalar of the border. */
static ptrdiff_t group_start(const field_system *s, int g) {
    return g < FIELDS ? g * s->n : FIELDS * s->n + g - FIELDS;
}

static void lay_out(field_system *s, const double *parameters, double *y) {
    const ptrdiff_t n = s->n;
    setup(parameters, s->c);
    apply(s, extent, s->extent, 1, 0, 1);
    const double start = s->extent[2], end = s->extent[3], width = (end - start) / (double)(n - 2);
    double *x = table_row(s, ROW_X), *face = table_row(s, ROW_FACE);
    for (ptrdiff_t i = 0; i < n; i++) x[i] = start + ((double)i - 0.5) * width, face[i] = start + (double)i * width;
    x[0] = start, x[n - 1] = face[n - 2] = face[n - 1] = end;
    for (ptrdiff_t i = 0; i < n - 1; i++) table_row(s, ROW_SPACING)[i] = (i == 0 || i == n - 2 ? 2 : 1) / width;
    s->z[Z_TIME] = s->extent[0], s->z[Z_WIDTH] = width;
    apply(s, geometry, table_row(s, ROW_GEOMETRY), s->m, 0, n - 1);
    apply(s, initial, y, n, 0, n);
    for (int g = 0; g < GROUPS; g++) {
        const ptrdiff_t first = group_start(s, g), last = group_start(s, g + 1) - 1;
        for (ptrdiff_t i = first; i <= last; i++) s->mass[i] = MASS[3 * g + (i == first ? 0 : i == last ? 2 : 1)];
        if (g >= FIELDS) y[first] = s->extent[4 + GROUPS + g];
    }
}

APART void load(field_system *s, double t, const double *y) {
    s->z[Z_TIME] = t;
    for (int k = 0; k < FIELDS; k++) memcpy(table_row(s, ROW_VALUES + k), y + k * s->n, (size_t)s->n * sizeof *y);
    for (int k = 0; k < BORDER; k++) s->z[Z_BORDER + k] = y[FIELDS * s->n + k];
}

/* The limiter leaves alone any gradient that is mild beside a field's range. That is held during a step. */
APART void hold_ranges(field_system *s, const double *y) {
    for (int k = 0; k < FIELDS && REACH > 1; k++) {
        double low = INFINITY, high = -INFINITY;
        for (ptrdiff_t i = k * s->n; i < (k + 1) * s->n; i++)
            low = y[i] < low ? y[i] : low, high = y[i] > high ? y[i] : high;
        s->z[Z_RANGES + k] = high - low;
    }
}

/* The weight of each node: by the midpoint rule, or of the cubic through the nearest four. */
APART void weigh(field_system *s, int kind, double a, double b) {
    const double *x = table_row(s, ROW_X), *face = table_row(s, ROW_FACE), slack = 1e-9 * s->z[Z_WIDTH];
    const double low = a < b ? a : b, high = a < b ? b : a;
    const ptrdiff_t n = s->n;
    memset(s->weights, 0, (size_t)n * sizeof(double));
    if (!(low >= x[0] - slack && high <= x[n - 1] + slack)) {
        s->weights[0] = NAN;
    } else if (kind == INTEGRAL) {
        for (ptrdiff_t i = 1; i < n - 1; i++) {
            const double inside = (high < face[i] ? high : face[i]) - (low > face[i - 1] ? low : face[i - 1]);
            s->weights[i] = inside <= 0 ? 0 : a < b ? inside : -inside;
        }
    } else if (a <= x[0] + slack || a >= x[n - 1] - slack) {
        s->weights[a <= x[0] + slack ? 0 : n - 1] = 1;
    } else {
        ptrdiff_t first = (ptrdiff_t)((a - x[0]) / s->z[Z_WIDTH] + 0.5) - 1;
        first = first < 0 ? 0 : first > n - 4 ? n - 4 : first;
        for (ptrdiff_t i = first; i < first + 4; i++) {
            s->weights[i] = 1;
            for (ptrdiff_t j = first; j < first + 4; j++) s->weights[i] *= j == i ? 1 : (a - x[j]) / (x[i] - x[j]);
        }
    }
}

APART double weighted(const field_system *s, const double *body) {
    double sum = 0;
    for (ptrdiff_t i = 0; i < s->n; i++) sum += s->weights[i] == 0 ? 0 : s->weights[i] * body[i];
    return sum;
}

APART double probe(field_system *s, int kind, const double *place, const double *body) {
    if (kind != LEAST) {
        weigh(s, kind, place[0], place[1]);
        return weighted(s, body);
    }
    double least = INFINITY;
    for (ptrdiff_t i = 0; i < s->n; i++) least = body[i] < least ? body[i] : least;
    return least;
}

APART void rates(field_system *s, double t, const double *y, double *f) {
    const ptrdiff_t n = s->n;
    load(s, t, y);
    apply(s, fluxes, table_row(s, ROW_FLUXES), s->m, 0, n - 1);
    apply(s, cells, f, n, 1, n - 1);
    apply(s, first_wall, f, n, 0, 1);
    apply(s, last_wall, f, n, n - 1, n);
    apply(s, lumped, f + FIELDS * n, 1, 0, 1);
    if (COUPLED == 0) return;
    double places[2 * COUPLED + 1];
    apply(s, coupled_places, places, 1, 0, 1);
    apply(s, coupled, s->bodies, n, 0, n);
    for (int p = 0; p < COUPLED; p++)
        f[FIELDS * n + LUMPED + p] =
            probe(s, KINDS[p], places + 2 * p, s->bodies + p * n) - s->z[Z_BORDER + LUMPED + p];
}

/* An infinite slope, as of a root at zero, counts as none. Error control makes up for it. */
APART void drop_infinite(double *values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) values[i] = values[i] - values[i] == 0 ? values[i] : 0;
}

static void linearise_probes(field_system *s) {
    const ptrdiff_t n = s->n;
    double places[2 * COUPLED + 1];
    memset(s->bodies, 0, (size_t)(COUPLED * PROBE_SLOPES * n) * sizeof(double));
    memset(s->border_rows, 0, (size_t)(COUPLED * FIELDS * n) * sizeof(double));
    apply(s, coupled_places, places, 1, 0, 1);
    apply(s, coupled_slopes, s->bodies, n, 0, n);
    drop_infinite(s->bodies, COUPLED * PROBE_SLOPES * n);
    for (int p = 0; p < COUPLED; p++) {
        const double *slopes = s->bodies + p * PROBE_SLOPES * n;
        weigh(s, KINDS[p], places[2 * p], places[2 * p + 1]);
        for (int d = -1; d <= 1; d++)
            for (int k = 0; k < FIELDS; k++, slopes += n)
                for (ptrdiff_t i = d < 0; i < n - (d > 0); i++)
                    s->border_rows[(p * FIELDS + k) * n + i + d] += s->weights[i] * slopes[i];
        for (int k = 0; k < COLUMNS; k++)
            s->corner[(LUMPED + p) * COLUMNS + k] = weighted(s, slopes + k * n) - (k == LUMPED + p);
    }
}

/* A place or a limit may move with the border or the coordinate. That slope is taken by differences. */
static void linearise_places(field_system *s) {
    double here[2 * COUPLED + 1], there[2 * COUPLED + 1];
    apply(s, coupled_places, here, 1, 0, 1);
    for (int k = 0; k < COLUMNS; k++) {
        double *value = s->z + (k < BORDER ? Z_BORDER + k : Z_TIME);
        const double kept = *value, nudge = 1e-8 * (kept == 0 ? 1 : kept);
        *value += nudge;
        apply(s, coupled_places, there, 1, 0, 1);
        *value = kept;
        for (int p = 0; p < COUPLED; p++) {
            if (here[2 * p] == there[2 * p] && here[2 * p + 1] == there[2 * p + 1]) continue;
            const double *body = s->bodies + p * s->n;
            apply(s, coupled, s->bodies, s->n, 0, s->n);
            const double rise = probe(s, KINDS[p], there + 2 * p, body) - probe(s, KINDS[p], here + 2 * p, body);
            s->corner[(LUMPED + p) * COLUMNS + k] += rise / nudge;
        }
    }
}

/* The Jacobian where `rates` was last called. `drift` gets the slope by the coordinate. */
APART void linearise(field_system *s, double *drift) {
    const ptrdiff_t n = s->n;
    apply(s, cell_slopes, s->slopes, n, 1, n - 1);
    apply(s, first_wall_slopes, s->slopes, n, 0, 1);
    apply(s, last_wall_slopes, s->slopes, n, n - 1, n);
    apply(s, lumped_slopes, s->corner, 1, 0, 1);
    if (COUPLED > 0) linearise_probes(s), linearise_places(s);
    drop_infinite(s->slopes, (BAND + COLUMNS * FIELDS) * n);
    drop_infinite(s->corner, BORDER * COLUMNS);
    memcpy(drift, s->slopes + (BAND + BORDER * FIELDS) * n, (size_t)(FIELDS * n) * sizeof *drift);
    for (int k = 0; k < BORDER; k++) drift[FIELDS * n + k] = s->corner[k * COLUMNS + BORDER];
}

APART double border_product(const field_system *s, int row, const double *x) {
    double sum = 0;
    for (ptrdiff_t i = 0; row >= LUMPED && i < FIELDS * s->n; i++)
        sum += s->border_rows[(row - LUMPED) * FIELDS * s->n + i] * x[i];
    return sum;
}

/* Factors shift M - J. With an infinite shift, the differential rows become those of the identity. */
APART void factor(field_system *s, double shift) {
    const ptrdiff_t n = s->n, banded = FIELDS * n;
    const double held = isinf(shift), diagonal = isinf(shift) ? 1 : shift;
    block_row *rows = (block_row *)s->factors;
    for (ptrdiff_t i = 0; i < n; i++)
        for (int a = 0; a < FIELDS; a++) {
            const double mass = s->mass[a * n + i], sign = held * mass - 1;
            for (int d = 0; d <= 2 * REACH; d++)
                for (int b = 0; b < FIELDS; b++)
                    rows[i][d][a][b] = sign * s->slopes[((d * FIELDS + a) * FIELDS + b) * n + i];
            rows[i][REACH][a][a] += diagonal * mass;
        }
    banded_factor(rows, n);
    for (int k = 0; k < BORDER; k++) {
        double *column = s->border_columns + k * banded;
        for (ptrdiff_t i = 0; i < banded; i++)
            column[i] = (1 - held * s->mass[i]) * s->slopes[BAND * n + k * banded + i];
        banded_solve(rows, n, column);
        for (int j = 0; j < BORDER; j++) {
            const double mass = s->mass[banded + j], slope = s->corner[j * COLUMNS + k] + border_product(s, j, column);
            s->schur[j * BORDER + k] = (j == k) * diagonal * mass + (held * mass - 1) * slope;
        }
    }
    if (BORDER > 0) invert(s->schur, BORDER);
}

APART void solve(field_system *s, double *x) {
    const ptrdiff_t banded = FIELDS * s->n;
    double reduced[BORDER + 1];
    banded_solve((block_row *)s->factors, s->n, x);
    for (int j = 0; j < BORDER; j++) reduced[j] = x[banded + j] + border_product(s, j, x);
    for (int k = 0; k < BORDER; k++) {
        double value = 0;
        for (int j = 0; j < BORDER; j++) value += s->schur[k * BORDER + j] * reduced[j];
        for (ptrdiff_t i = 0; i < banded; i++) x[i] += value * s->border_columns[k * banded + i];
        x[banded + k] = value;
    }
}

/* The scalar outputs, then the watched values. `spare` has room for a state. */
APART void observe(field_system *s, double t, const double *y, double *spare, double *out) {
    double places[2 * PROBES + 1];
    load(s, t, y);
    if (REPORTS_RATES) rates(s, t, y, spare);
    for (int k = 0; k < FIELDS && REPORTS_RATES; k++)
        memcpy(table_row(s, ROW_RATES + k), spare + k * s->n, (size_t)s->n * sizeof *y);
    for (int level = 0; level < NESTING; level++) {
        apply(s, probe_places, places, 1, 0, 1);
        apply(s, probes, s->bodies, s->n, 0, s->n);
        for (int p = 0; p < PROBES; p++)
            s->z[Z_PROBES + p] = probe(s, KINDS[COUPLED + p], places + 2 * p, s->bodies + p * s->n);
    }
    apply(s, scalars, out, 1, 0, 1);
}
