/* LU factors from the tables of a pattern that is too large to write out. See codegen/graph/elimination.py.
 * Fill makes the last FULL rows and columns a full matrix, which holds most of the work and needs no tables. */

#define SPARSE (STATES - FULL)

/* The entries of row r in the full columns, for the rows that have them all. */
#define FULL_PART(r) (a + ROW_START[(r) + 1] - FULL)

/* Eliminates the full columns from row r of the full matrix, four at a time, which spares loads and stores. */
INLINE void eliminate_full(real *a, int r)
{
    real *restrict row = FULL_PART(SPARSE + r);
    int k = 0;
    for (; k + 4 <= r; k += 4) {
        const real *u0 = FULL_PART(SPARSE + k), *u1 = FULL_PART(SPARSE + k + 1);
        const real *u2 = FULL_PART(SPARSE + k + 2), *u3 = FULL_PART(SPARSE + k + 3);
        const real l0 = row[k] * u0[k], l1 = (row[k + 1] - l0 * u0[k + 1]) * u1[k + 1];
        const real l2 = (row[k + 2] - l0 * u0[k + 2] - l1 * u1[k + 2]) * u2[k + 2];
        const real l3 = (row[k + 3] - l0 * u0[k + 3] - l1 * u1[k + 3] - l2 * u2[k + 3]) * u3[k + 3];
        row[k] = l0, row[k + 1] = l1, row[k + 2] = l2, row[k + 3] = l3;
        for (int m = k + 4; m < FULL; m++) row[m] = row[m] - l0 * u0[m] - l1 * u1[m] - l2 * u2[m] - l3 * u3[m];
    }
    for (; k < r; k++) {
        const real *upper = FULL_PART(SPARSE + k), ratio = row[k] *= upper[k];
        for (int m = k + 1; m < FULL; m++) row[m] -= ratio * upper[m];
    }
}

/* In place. The diagonal is left holding the reciprocals of the pivots. */
HOT void model_factor(real *a)
{
    int place[STATES], end[STATES];
    EACH(r, STATES) {
        const int diagonal = DIAGONAL[ROW[r]], in_full = r > SPARSE ? r - SPARSE : 0;
        end[ROW[r]] = ROW_START[r + 1];
        for (int k = ROW_START[r]; k < ROW_START[r + 1]; k++) place[COLUMN[k]] = k;
        for (int k = ROW_START[r]; k < diagonal - in_full; k++) {
            const int pivot = DIAGONAL[COLUMN[k]], last = end[COLUMN[k]];
            const real ratio = a[k] *= a[pivot];
            for (int m = pivot + 1; m < last; m++) a[place[COLUMN[m]]] -= ratio * a[m];
        }
        if (in_full)
            eliminate_full(a, in_full);
        a[diagonal] = 1.0 / a[diagonal];
    }
}

/* The product of some entries of a row with b, in four sums, since each addition waits for the one before. */
INLINE real row_product(const real *a, const real *b, int k, int end)
{
    real s0 = ZERO, s1 = ZERO, s2 = ZERO, s3 = ZERO;
    for (; k + 4 <= end; k += 4) {
        s0 += a[k] * b[COLUMN[k]], s1 += a[k + 1] * b[COLUMN[k + 1]];
        s2 += a[k + 2] * b[COLUMN[k + 2]], s3 += a[k + 3] * b[COLUMN[k + 3]];
    }
    for (; k < end; k++) s0 += a[k] * b[COLUMN[k]];
    return s0 + (s1 + (s2 + s3));
}

HOT void model_solve(const real *restrict a, real *restrict b)
{
    EACH(r, STATES) b[ROW[r]] -= row_product(a, b, ROW_START[r], DIAGONAL[ROW[r]]);
    for (int r = STATES - 1; r >= 0; r--) {
        const int diagonal = DIAGONAL[ROW[r]];
        b[ROW[r]] = (b[ROW[r]] - row_product(a, b, diagonal + 1, ROW_START[r + 1])) * a[diagonal];
    }
}
