/* LU factors of a block-banded matrix with a border: BLOCK by BLOCK blocks, REACH of them on each side of the
 * diagonal, and BORDER full rows and columns for the scalars.
 *
 * All three are known when compiling, so the inner loops unroll. Pivoting stays inside the diagonal blocks, which
 * dominate in a discretised balance law, so there is no fill outside the band.
 *
 * Each row waits for the one before it, so the factorisation is twisted: it runs from both ends to the middle, with
 * the two halves side by side in a `pair`. The lower half is stored upside down, and rows of the identity before the
 * upper one make their lengths equal. The last REACH rows of both then form a small full system, the joint.
 */

typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef pair block[BLOCK][BLOCK];
typedef block block_row[2 * REACH + 1];
typedef pair block_vector[BLOCK];
enum { JOINT = 2 * REACH * BLOCK };

/* The band has `count` rows of blocks, and each half has `half`. `forward` holds a solve's first sweep.
 * Entry (a, b) of J's block in row i and column i + d - REACH is `slopes[d][a][b][i]`, which must be finite even where
 * there is no such column. */
typedef struct {
    const double *slopes[2 * REACH + 1][BLOCK][BLOCK], *mass[BLOCK];
    block_row *rows;
    block_vector *forward;
    ptrdiff_t count, half;
    double joint[JOINT * JOINT];
} Band;

INLINE ptrdiff_t band_half(ptrdiff_t count) { return count < 2 * REACH ? REACH : (count + 1) / 2; }

#define EACH_ENTRY for (int a = 0; a < BLOCK; a++) for (int b = 0; b < BLOCK; b++)

/* Inverts in place, by Gauss-Jordan elimination with partial pivoting. A singular matrix turns non-finite. */
static inline void invert(double *a, const int size) {
    if (size == 2) {
        const double scale = 1 / (a[0] * a[3] - a[1] * a[2]), first = a[0];
        a[0] = a[3] * scale, a[1] *= -scale, a[2] *= -scale, a[3] = first * scale;
        return;
    }
    int swapped[size + 1];
    for (int k = 0; k < size; k++) {
        int best = k;
        for (int i = k + 1; i < size; i++)
            if (fabs(a[i * size + k]) > fabs(a[best * size + k])) best = i;
        swapped[k] = best;
        for (int j = 0; j < size && best != k; j++) {
            const double kept = a[k * size + j];
            a[k * size + j] = a[best * size + j], a[best * size + j] = kept;
        }
        const double scale = 1 / a[k * size + k];
        a[k * size + k] = 1;
        for (int j = 0; j < size; j++) a[k * size + j] *= scale;
        for (int i = 0; i < size; i++) {
            if (i == k) continue;
            const double ratio = a[i * size + k];
            a[i * size + k] = 0;
            for (int j = 0; j < size; j++) a[i * size + j] -= ratio * a[k * size + j];
        }
    }
    for (int k = size - 1; k >= 0; k--)
        for (int i = 0; i < size && swapped[k] != k; i++) {
            const double kept = a[i * size + k];
            a[i * size + k] = a[i * size + swapped[k]], a[i * size + swapped[k]] = kept;
        }
}

/* The inverse is what this leaves in `m`, times what it returns. So products with it need not wait for the division. */
static inline pair invert_both(block m) {
    const pair unit = {1, 1};
#if BLOCK == 1
    const pair scale = 1 / m[0][0];
    m[0][0] = unit;
    return scale;
#elif BLOCK == 2
    const pair scale = 1 / (m[0][0] * m[1][1] - m[0][1] * m[1][0]), first = m[0][0];
    m[0][0] = m[1][1], m[0][1] = -m[0][1], m[1][0] = -m[1][0], m[1][1] = first;
    return scale;
#else
    for (int side = 0; side < 2; side++) {
        double one[BLOCK * BLOCK];
        EACH_ENTRY one[a * BLOCK + b] = m[a][b][side];
        invert(one, BLOCK);
        EACH_ENTRY m[a][b][side] = one[a * BLOCK + b];
    }
    return unit;
#endif
}

static inline void block_product(block out, block a, block b) {
    for (int i = 0; i < BLOCK; i++)
        for (int j = 0; j < BLOCK; j++) {
            pair sum = a[i][0] * b[0][j];
            for (int k = 1; k < BLOCK; k++) sum += a[i][k] * b[k][j];
            out[i][j] = sum;
        }
}

/* The place in the joint of component a, in the row that has p more after it on its side. */
#define IN_JOINT(side, p, a) (((side) * REACH + (p)) * BLOCK + (a))

APART void invert_joint(Band *band) {
    EACH(k, JOINT * JOINT) band->joint[k] = k % (JOINT + 1) == 0;
    EACH(side, 2) EACH(p, REACH) for (int d = 1; d <= REACH; d++) EACH_ENTRY {
        const int column = d <= p ? IN_JOINT(side, p - d, b) : IN_JOINT(1 - side, d - p - 1, b);
        band->joint[IN_JOINT(side, p, a) * JOINT + column] = band->rows[band->half - 1 - p][REACH + d][a][b][side];
    }
    invert(band->joint, JOINT);
}

/* Row i of both halves of shift M - J. */
INLINE void assemble_row(const Band *band, ptrdiff_t i, double shift, block_row row) {
    const ptrdiff_t own[2] = {i + band->count - 2 * band->half, band->count - 1 - i};
    const ptrdiff_t top = own[0] < 0 ? 0 : own[0], bottom = own[1] < 0 ? 0 : own[1];
    for (int d = 0; d <= 2 * REACH; d++)
        EACH_ENTRY row[d][a][b] = -(pair){band->slopes[d][a][b][top], band->slopes[2 * REACH - d][a][b][bottom]};
    EACH(a, BLOCK) row[REACH][a][a] += shift * (pair){band->mass[a][top], band->mass[a][bottom]};
    if (__builtin_expect(own[0] < 0 || own[1] < 0, 0))
        for (int d = 0; d <= 2 * REACH; d++) EACH_ENTRY {
            const double identity = d == REACH && a == b;
            row[d][a][b] = (pair){own[0] < 0 ? identity : row[d][a][b][0], own[1] < 0 ? identity : row[d][a][b][1]};
        }
}

/* Leaves the inverse of each pivot on the diagonal, and the rest of its row multiplied by it. Returns 0 if some entry
 * is not finite, since it would reach a pivot or the joint. */
HOT int banded_factor(Band *band, double shift) {
    const Band given = *band;
    block_row *restrict rows = given.rows;
    block upper[REACH][REACH] = {{{{{0}}}}}, product; /* of the last rows, nearest first, and each to be scaled */
    pair scales[REACH] = {{0}}, total = {0};
    for (ptrdiff_t i = 0; i < given.half; i++) {
        block_row row;
        assemble_row(&given, i, shift, row);
        for (int above = REACH; above >= 1; above--)
            for (int d = 1; d <= REACH; d++) {
                block_product(product, row[REACH - above], upper[above - 1][d - 1]);
                EACH_ENTRY row[REACH - above + d][a][b] -= scales[above - 1] * product[a][b];
            }
        EACH_ENTRY total += row[REACH][a][b];
        const pair scale = invert_both(row[REACH]);
        for (int k = REACH - 1; k >= 0; k--) scales[k] = k ? scales[k - 1] : scale;
        for (int d = 0; d <= 2 * REACH; d++) {
            block_product(product, row[REACH], row[d]);
            EACH_ENTRY rows[i][d][a][b] = scale * (d == REACH ? row[d][a][b] : product[a][b]);
            for (int k = REACH - 1; k >= 0 && d > REACH; k--)
                EACH_ENTRY upper[k][d - REACH - 1][a][b] = k ? upper[k - 1][d - REACH - 1][a][b] : product[a][b];
        }
    }
    invert_joint(band);
    return isfinite(total[0] + total[1]) && all_finite(band->joint, JOINT * JOINT);
}

/* One step of a substitution. `recent` holds the last results, nearest first, and so stays in registers. */
static inline void substitute(block_vector sum, block *row, const int direction, block_vector *recent) {
    for (int d = REACH; d >= 1; d--)
        for (int b = 0; b < BLOCK; b++)
            for (int a = 0; a < BLOCK; a++) sum[a] -= row[REACH + direction * d][a][b] * recent[d - 1][b];
    for (int d = REACH - 1; d >= 0; d--)
        for (int a = 0; a < BLOCK; a++) recent[d][a] = d ? recent[d - 1][a] : sum[a];
}

/* Solves in place. Component a of block i is x[a][i]. */
HOT void banded_solve(const Band *band, double *const *given) {
    block_row *restrict rows = band->rows;
    block_vector *restrict forward = band->forward;
    const ptrdiff_t half = band->half, last = band->count - 1, padding = 2 * half - band->count;
    block_vector before[REACH] = {{{0}}}, after[REACH], sum, right;
    double joint[JOINT], *x[BLOCK];
    EACH(a, BLOCK) x[a] = given[a];
    for (ptrdiff_t i = 0; i < half; i++) {
        EACH(b, BLOCK) right[b] = (pair){i >= padding ? x[b][i - padding] : 0, i <= last ? x[b][last - i] : 0};
        for (int a = 0; a < BLOCK; a++) {
            sum[a] = rows[i][REACH][a][0] * right[0];
            for (int b = 1; b < BLOCK; b++) sum[a] += rows[i][REACH][a][b] * right[b];
        }
        substitute(sum, rows[i], -1, before);
        EACH(a, BLOCK) forward[i][a] = sum[a];
    }
    EACH(k, JOINT) {
        const double *inverse = band->joint + k * JOINT;
        joint[k] = 0;
        EACH(side, 2) EACH(p, REACH) EACH(a, BLOCK) joint[k] += inverse[IN_JOINT(side, p, a)] * before[p][a][side];
    }
    /* Each half goes on into the other one, whose first rows are now known. */
    EACH(p, REACH) EACH(a, BLOCK) after[p][a] = (pair){joint[IN_JOINT(1, p, a)], joint[IN_JOINT(0, p, a)]};
    for (ptrdiff_t i = half - 1; i >= 0; i--) {
        EACH(a, BLOCK) sum[a] = forward[i][a];
        substitute(sum, rows[i], 1, after);
        if (i >= padding)
            EACH(a, BLOCK) x[a][i - padding] = sum[a][0];
        if (i <= last)
            EACH(a, BLOCK) x[a][last - i] = sum[a][1];
    }
}

/* The band is read from the generated entries where they lie, since each of its diagonals is one group of them, from
 * entry `group[d][a][b]` on, or absent. The store holds the border's columns, its rows, and the corner where those
 * meet. Entry `in_border[k].entry` goes to `in_border[k].slot` of it.
 * Array a of the band starts at unknown `first[a]`, and `scalar[k]` is the unknown of the border's row k. */
typedef struct {
    Band band;
    real *store, *columns, *rows, *corner, *zeros;
    struct { ptrdiff_t entry, slot; } *in_border;
    ptrdiff_t size, count, bordering, first[BLOCK], scalar[BORDER], group[2 * REACH + 1][BLOCK][BLOCK];
    char has_column[BORDER], has_row[BORDER];
} Factors;

static void open_factors(Factors *f, const real *row, const real *column, const real *place)
{
    const ptrdiff_t n = f->count = (UNKNOWNS - BORDER) / BLOCK, half = band_half(n), side = BORDER * BLOCK * n;
    ALLOT(f->store, f->size = 2 * side + BORDER * BORDER), ALLOT(f->zeros, n), ALLOT_UNSET(f->in_border, ENTRIES);
    ALLOT_UNSET(f->band.rows, half), ALLOT_UNSET(f->band.forward, half);
    f->band.count = n, f->band.half = half;
    f->columns = f->store, f->rows = f->columns + side, f->corner = f->rows + side;
    int *member, arrays = 0, scalars = 0;  /* An array's number, or the complement of a scalar's. */
    ALLOT(member, UNKNOWNS);
    EACH(j, UNKNOWNS) {
        if (place[j] == 0)
            f->first[arrays++] = j;
        if (place[j] == 1)
            f->scalar[scalars++] = j;
        member[j] = place[j] == 1 ? -scalars : arrays - 1;
    }
    EACH(d, 2 * REACH + 1) EACH_ENTRY f->group[d][a][b] = -1;
    EACH(k, ENTRIES) if (column[k] >= 0) {
        const int a = member[(int)row[k]], b = member[(int)column[k]];
        const ptrdiff_t i = a < 0 ? 0 : row[k] - f->first[a], j = b < 0 ? 0 : column[k] - f->first[b];
        if (a >= 0 && b >= 0) {
            f->group[REACH + j - i][a][b] = k - i;
            k += n - 1 - i;
            continue;
        }
        ptrdiff_t slot = 2 * side + ~a * BORDER + ~b;
        if (a >= 0)
            slot = (~b * BLOCK + a) * n + i, f->has_column[~b] = 1;
        else if (b >= 0)
            slot = side + (~a * BLOCK + b) * n + j, f->has_row[~a] = 1;
        f->in_border[f->bordering].entry = k, f->in_border[f->bordering++].slot = slot;
    }
}

static void assemble(Factors *f, const real *mass, const real *entry, real shift)
{
    EACH(d, 2 * REACH + 1) EACH_ENTRY f->band.slopes[d][a][b] = f->group[d][a][b] < 0 ? f->zeros : entry + f->group[d][a][b];
    EACH(a, BLOCK) f->band.mass[a] = mass + f->first[a];
    real *const used = f->bordering ? f->store : f->corner;
    memset(used, 0, (f->store + f->size - used) * sizeof *used);
    for (ptrdiff_t k = 0; k < f->bordering; k++) f->store[f->in_border[k].slot] -= entry[f->in_border[k].entry];
    EACH(k, BORDER) if (f->scalar[k] < STATES) f->corner[k * BORDER + k] += shift * mass[f->scalar[k]];
}

/* The product of the border's row k with a vector of the band. */
APART real along_row(const Factors *f, int k, real *const *x)
{
    real sum = 0;
    EACH(a, BLOCK) {
        const real *row = f->rows + (k * BLOCK + a) * f->count;
        REDUCING(+, sum) for (ptrdiff_t i = 0; i < f->count; i++) sum += row[i] * x[a][i];
    }
    return sum;
}

/* Leaves the corner holding the inverse of the Schur complement. Returns 0 if some entry is not finite. */
APART int factor_shifted(Factors *f, const real *mass, const real *entry, real shift)
{
    assemble(f, mass, entry, shift);
    const int is_finite = banded_factor(&f->band, shift) && (!f->bordering || all_finite(f->store, f->size));
    EACH(k, BORDER) if (f->has_column[k]) {
        real *column[BLOCK];
        EACH(a, BLOCK) column[a] = f->columns + (k * BLOCK + a) * f->count;
        banded_solve(&f->band, column);
        EACH(j, BORDER) if (f->has_row[j]) f->corner[j * BORDER + k] -= along_row(f, j, column);
    }
    invert(f->corner, BORDER);
    return is_finite;
}

/* In place. The cuts' rows have nothing on their right. */
APART void solve_factored(const Factors *f, real *b)
{
    real *x[BLOCK], reduced[BORDER];
    EACH(a, BLOCK) x[a] = b + f->first[a];
    banded_solve(&f->band, x);
    EACH(k, BORDER) reduced[k] = (f->scalar[k] < STATES ? b[f->scalar[k]] : 0) - (f->has_row[k] ? along_row(f, k, x) : 0);
    EACH(k, BORDER) {
        real value = 0;
        EACH(j, BORDER) value += f->corner[k * BORDER + j] * reduced[j];
        if (f->scalar[k] < STATES)
            b[f->scalar[k]] = value;
        EACH(a, f->has_column[k] ? BLOCK : 0) {
            const real *column = f->columns + (k * BLOCK + a) * f->count;
            INDEPENDENT for (ptrdiff_t i = 0; i < f->count; i++) x[a][i] -= value * column[i];
        }
    }
}
