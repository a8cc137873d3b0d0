/* LU factors of any sparse matrix, column by column with threshold pivoting: Gilbert and Peierls, Sparse partial
 * pivoting in time proportional to arithmetic operations. The pivots and the pattern of the last factorisation are
 * used again for as long as each pivot stays large enough. */

static const double PIVOT_THRESHOLD = 1e-3;

/* Unknown `order[k]` is number k here. Column k of the matrix is `start[k]` up to `start[k + 1]` of `row` and `store`.
 * That of the factors is `upper[k]` up to `lower[k]` of `index` and `number` for U, and from there on for L.
 * Row `pivot[k]` is eliminated at step k, and `step` is the inverse of that, or -1. `known` columns have a pattern.
 * `slot` is where each entry is added in the store, and then where each state's diagonal is. */
typedef struct {
    real *store, *number, *reciprocal, *scale, *x, *y;
    int *order, *row, *index, *pivot, *step, *reached, *path, *seen, known, visit;
    ptrdiff_t size, capacity, *start, *upper, *lower, *resume, *slot;
} Factors;

typedef struct {
    double key;
    ptrdiff_t item;
} Keyed;

static int by_key(const void *first, const void *second)
{
    const Keyed *a = first, *b = second;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : (a->item > b->item) - (a->item < b->item);
}

static void open_factors(Factors *f, const real *row, const real *column, const real *place)
{
    const int n = UNKNOWNS, entries = ENTRIES, count = entries + STATES;
    Keyed *keyed;
    ALLOT(f->slot, count);
    ALLOT(keyed, count + n), ALLOT(f->store, count), ALLOT(f->row, count);
    ALLOT(f->reciprocal, n), ALLOT(f->scale, n), ALLOT(f->x, n), ALLOT(f->y, n), ALLOT(f->order, n);
    ALLOT(f->pivot, n), ALLOT(f->step, n), ALLOT(f->reached, n), ALLOT(f->path, n), ALLOT(f->seen, n);
    ALLOT(f->start, n), ALLOT(f->upper, n), ALLOT(f->lower, n), ALLOT(f->resume, n);
    EACH(j, n) keyed[j] = (Keyed){place[j], j};
    qsort(keyed, n, sizeof *keyed, by_key);
    int *rank = f->step;
    EACH(k, n) rank[f->order[k] = (int)keyed[k].item] = k;
    EACH(k, entries) keyed[k] = (Keyed){column[k] < 0 ? -1 : (double)rank[(int)column[k]] * n + rank[(int)row[k]], k};
    EACH(i, STATES) keyed[entries + i] = (Keyed){(double)rank[i] * (n + 1), entries + i};
    qsort(keyed, count, sizeof *keyed, by_key);
    EACH(k, count) {
        const ptrdiff_t key = (ptrdiff_t)keyed[k].key;
        if (key >= 0 && (!k || key != keyed[k - 1].key))
            f->row[f->size++] = (int)(key % n), f->start[key / n + 1]++;
        f->slot[keyed[k].item] = key < 0 ? count : f->size - 1;
    }
    EACH(k, n) f->start[k + 1] += f->start[k], f->step[k] = -1;
}

/* The rows that column k fills, each before those that its elimination changes, from `reached[top]` on. */
static int reach_of(Factors *f, int k)
{
    int top = UNKNOWNS;
    f->visit++;
    for (ptrdiff_t e = f->start[k]; e < f->start[k + 1]; e++) {
        int depth = f->seen[f->row[e]] == f->visit ? -1 : 0;
        for (f->path[0] = f->row[e]; depth >= 0;) {
            const int i = f->path[depth], step = f->step[i];
            if (f->seen[i] != f->visit)
                f->seen[i] = f->visit, f->resume[depth] = step < 0 ? 0 : f->lower[step];
            ptrdiff_t *next = f->resume + depth;
            while (step >= 0 && *next < f->upper[step + 1] && f->seen[f->index[*next]] == f->visit) ++*next;
            if (step >= 0 && *next < f->upper[step + 1])
                f->path[++depth] = f->index[*next];
            else
                f->reached[--top] = f->path[depth--];
        }
    }
    return top;
}

/* Lays out column k: U, then every candidate for its pivot as L. */
static void lay_out_column(Factors *f, int k)
{
    const int n = UNKNOWNS, top = reach_of(f, k);
    ptrdiff_t end = f->upper[k];
    if (end + n > f->capacity) {
        const int *index = f->index;
        const real *number = f->number;
        f->capacity = 2 * (end + n) + 2 * f->size;
        ALLOT(f->index, f->capacity), ALLOT(f->number, f->capacity);
        for (ptrdiff_t e = 0; e < end; e++) f->index[e] = index[e], f->number[e] = number[e];
    }
    for (int j = top; j < n; j++)
        if (f->step[f->reached[j]] >= 0)
            f->index[end++] = f->step[f->reached[j]];
    f->lower[k] = end;
    for (int j = top; j < n; j++)
        if (f->step[f->reached[j]] < 0)
            f->index[end++] = f->reached[j];
    f->upper[k + 1] = end;
}

/* Takes the pivot out of the candidates: the diagonal if that is large enough, and else the largest. */
static void choose_pivot(Factors *f, int k, real largest)
{
    ptrdiff_t best = f->lower[k];
    for (ptrdiff_t e = best; e < f->upper[k + 1]; e++) {
        const real size = fabs(f->x[f->index[e]]) * f->scale[f->index[e]];
        const int is_diagonal_enough = f->index[e] == k && size >= PIVOT_THRESHOLD * largest;
        if (size == largest || is_diagonal_enough)
            best = e;
        if (is_diagonal_enough)
            break;
    }
    if (best < f->upper[k + 1]) {
        f->pivot[k] = f->index[best];
        f->index[best] = f->index[--f->upper[k + 1]];
    } else {  /* The matrix is singular, and the factors will not be finite. */
        for (f->pivot[k] = 0; f->step[f->pivot[k]] >= 0;) f->pivot[k]++;
    }
    f->step[f->pivot[k]] = k;
    f->known = k + 1;
}

/* Returns 0 if the pivot that column k had last time has become too small. */
INLINE int eliminate(Factors *f, int k)
{
    real *restrict x = f->x, largest = 0;
    for (ptrdiff_t e = f->start[k]; e < f->start[k + 1]; e++) x[f->row[e]] = f->store[e];
    for (ptrdiff_t e = f->upper[k]; e < f->lower[k]; e++) {
        const int step = f->index[e];
        const real u = f->number[e] = x[f->pivot[step]];
        x[f->pivot[step]] = 0;
        for (ptrdiff_t m = f->lower[step]; m < f->upper[step + 1]; m++) x[f->index[m]] -= f->number[m] * u;
    }
    for (ptrdiff_t e = f->lower[k]; e < f->upper[k + 1]; e++)
        largest = v_max(fabs(x[f->index[e]]) * f->scale[f->index[e]], largest);
    if (k >= f->known)
        choose_pivot(f, k, largest);
    const real pivot = x[f->pivot[k]];
    f->reciprocal[k] = 1 / pivot;
    x[f->pivot[k]] = 0;
    for (ptrdiff_t e = f->lower[k]; e < f->upper[k + 1]; e++)
        f->number[e] = x[f->index[e]] * f->reciprocal[k], x[f->index[e]] = 0;
    return !(fabs(pivot) * f->scale[f->pivot[k]] < PIVOT_THRESHOLD * largest);
}

/* Returns 0 if some entry is not finite. */
APART int factor_shifted(Factors *f, const real *mass, const real *entry, real shift)
{
    const int n = UNKNOWNS, entries = ENTRIES;
    if (!all_finite(entry, entries))
        return 0;
    memset(f->store, 0, f->size * sizeof *f->store);
    EACH(k, entries) f->store[f->slot[k]] -= entry[k];
    EACH_STATE(i) f->store[f->slot[entries + i]] += shift * mass[i];
    EACH(i, n) f->scale[i] = DBL_MIN;
    for (ptrdiff_t e = 0; e < f->size; e++) f->scale[f->row[e]] = v_max(fabs(f->store[e]), f->scale[f->row[e]]);
    EACH(i, n) f->scale[i] = 1 / f->scale[i], f->x[i] = 0;
    EACH(k, n) {
        if (k < f->known && eliminate(f, k))
            continue;
        while (f->known > k) f->step[f->pivot[--f->known]] = -1;
        lay_out_column(f, k);
        eliminate(f, k);
    }
    return 1;
}

/* In place. The cuts' rows have nothing on their right. */
APART void solve_factored(const Factors *f, real *b)
{
    const int n = UNKNOWNS, states = STATES;
    real *restrict x = f->x, *restrict y = f->y;
    EACH(k, n) x[k] = f->order[k] < states ? b[f->order[k]] : 0;
    EACH(k, n) {
        y[k] = x[f->pivot[k]];
        for (ptrdiff_t e = f->lower[k]; e < f->upper[k + 1]; e++) x[f->index[e]] -= f->number[e] * y[k];
    }
    for (int k = n - 1; k >= 0; k--) {
        const real value = y[k] * f->reciprocal[k];
        for (ptrdiff_t e = f->upper[k]; e < f->lower[k]; e++) y[f->index[e]] -= f->number[e] * value;
        if (f->order[k] < states)
            b[f->order[k]] = value;
    }
}
