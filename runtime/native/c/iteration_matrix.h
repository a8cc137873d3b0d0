/* Factors shift M - J for a Rosenbrock step, and solves with it: by generated code, or as matrix.h does for arrays. */

static void factor_entries(Solver *s, real shift)
{
    real *matrix = s->stages.matrix;
#if ARRAYS
    factor_matrix(&s->iteration, s->mass, matrix, shift);
#else
    /* An infinite slope, as of sqrt(y) at zero, is left out. Error control keeps that step short. */
    EACH(k, ENTRIES) matrix[k] = v_select(v_finite(matrix[k]), -matrix[k], ZERO);
    EACH(i, STATES) matrix[DIAGONAL[i]] += shift;
    real fastest = ZERO;
    EACH(i, STATES) fastest = v_max(v_abs(matrix[DIAGONAL[i]]), fastest);
    s->stages.is_rounded = v_gt(DBL_EPSILON * fastest, 100 * s->job->rtol * v_abs(shift));
    if (PRECISE)
        s->stages.lost = DBL_EPSILON * fastest / v_abs(shift);
    model_factor(matrix);
#endif
}

INLINE void substitute_back(Solver *s, real *b)
{
#if ARRAYS
    solve_factored(&s->iteration.factors, b);
#else
    model_solve(s->stages.matrix, b);
#endif
}

#if CAN_SLIDE

/* How the share of each sliding switch changes along v, by a difference. */
APART void share_slopes(Solver *s, const double *v, double *slopes)
{
    SCRATCH(near, STATES);
    SCRATCH(f, STATES);
    double size = 1e-290;
    EACH(i, STATES) size = fmax(fabs(v[i]) * s->job->rtol / weight(s, s->z, s->z, i), size);
    EACH_STATE(i) near[i] = s->z[i] + 1e-8 / size * v[i];
    right_sides(s, 1, near, f);
    EACH(j, s->sliding) slopes[j] = (s->share[j] - s->stages.shares[j]) * size * 1e8;
}

/* A sliding field is f + sum share_j change_j. Its Jacobian is the same blend of the sides' Jacobians, plus a term of
 * low rank from the shares, which Woodbury's formula takes care of. */
APART void factor_sliding(Solver *s, double shift)
{
    Stages *own = &s->stages;
    const int count = s->sliding;
    double threshold[SWITCHES], slopes[MOST_SLIDING];
    SCRATCH(base, ENTRIES);
    SCRATCH(other, ENTRIES);
    SCRATCH(f, STATES);
    right_sides(s, 1, s->z, f);
    copy(own->shares, s->share, count);
    copy(base, own->matrix, ENTRIES);
    model_rhs(s->c, s->z, s->threshold, f);
    EACH(j, count) {
        copy(threshold, s->threshold, SWITCHES);
        threshold[s->along[j]] = -INFINITY;
        model_jacobian(s->c, s->z, threshold, other);
        EACH(k, ENTRIES) own->matrix[k] += own->shares[j] * (other[k] - base[k]);
        model_rhs(s->c, s->z, threshold, own->pushed[j]);
        EACH_STATE(i) own->pushed[j][i] -= f[i];
    }
    factor_entries(s, shift);
    EACH(j, count) {
        substitute_back(s, own->pushed[j]);
        share_slopes(s, own->pushed[j], slopes);
        EACH(i, count) own->coupling[i * count + j] = (i == j) - slopes[i];
    }
    dense_factor(count, own->coupling, own->pivots);
}

APART void solve_sliding(Solver *s, double *b)
{
    double amounts[MOST_SLIDING];
    substitute_back(s, b);
    share_slopes(s, b, amounts);
    dense_solve(s->sliding, s->stages.coupling, s->stages.pivots, amounts);
    EACH(j, s->sliding) EACH_STATE(i) b[i] += amounts[j] * s->stages.pushed[j][i];
}

#endif

#if PRECISE
/* A Rosenbrock method needs its Jacobian exact, and the factors have lost the digits of the slow modes. Each round
 * of refinement leaves the same share of the error, and none is made once that is well below the tolerance. */
APART void solve_refined(Solver *s, real *b)
{
    real given[STATES], residual[STATES];
    copy(given, b, STATES);
    substitute_back(s, b);
    real left = s->stages.lost;
    EACH(round, 2) {
        const mask wanted = v_gt(left, splat(0.01 * s->job->rtol));
        if (!any(wanted))
            return;
        left *= s->stages.lost;
        model_product(s->c, s->z, s->threshold, b, residual);
        EACH(i, STATES) residual[i] = (given[i] + residual[i]) - s->stages.per_step * (1.0 / GAMMA) * b[i];
        substitute_back(s, residual);
        const mask applies = wanted & all_finite(residual, STATES);
        EACH(i, STATES) b[i] += v_select(applies, residual[i], ZERO);
    }
}
#else
#define solve_refined substitute_back
#endif

static void factor(Solver *s, real shift)
{
    model_jacobian(s->c, s->z, s->threshold, s->stages.matrix);
#if CAN_SLIDE
    if (s->sliding)
        return factor_sliding(s, shift);
#endif
    factor_entries(s, shift);
}

INLINE void solve(Solver *s, real *b)
{
#if CAN_SLIDE
    if (s->sliding)
        return solve_sliding(s, b);
#endif
    solve_refined(s, b);
}
