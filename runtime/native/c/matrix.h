/* The matrix shift M - J of a model with arrays, assembled from the generated entries and factored.
 * After the states come the cuts, which codegen/graph/sparse.py explains. */

#define UNKNOWNS (STATES + CUTS)

#if REACH
#include "banded.h"
#else
#include "sparse.h"
#endif

/* `row` is that of each entry. */
typedef struct {
    Factors factors;
    real *row;
} Matrix;

APART void open_matrix(Matrix *m)
{
    SCRATCH(column, ENTRIES);
    SCRATCH(place, UNKNOWNS);
    ALLOT_UNSET(m->row, ENTRIES);
    model_pattern(m->row, column, place);
    open_factors(&m->factors, m->row, column, place);
}

/* With an infinite shift, the rows of rates become those of the identity. An infinite slope, as of a root at zero, is
 * left out, and error control makes up for it. Both change the entries. */
APART void factor_matrix(Matrix *m, const real *mass, real *entry, real shift)
{
    if (!m->row)
        open_matrix(m);
    const int is_held = isinf(shift), entries = ENTRIES, states = STATES;
    if (is_held)
        EACH(k, entries) entry[k] = m->row[k] < states && mass[(int)m->row[k]] ? 0 : entry[k];
    if (factor_shifted(&m->factors, mass, entry, is_held ? 1 : shift))
        return;
    EACH(k, entries) entry[k] = fabs(entry[k]) < 1e290 ? entry[k] : 0;
    factor_shifted(&m->factors, mass, entry, is_held ? 1 : shift);
}
