/* What the driver works on. The Job is mirrored in job.py, and the reasons in runtime/marching/layout.py. */

/* Why a case ended. From zero up, it is the number of a root, and past those, of a factor. */
enum { UNDEFINED = -1, STALLED = -2, TOO_MANY_STEPS = -3, INCONSISTENT = -4, MOVED_PIN = -5, NO_OUTPUT = -6,
       STIFF = -7, SLIDES = -8, ROUNDED = -9, PASSING = -10, NO_NEW_VALUE = -11 };

/* Ranges past this many share a bit of `outside`. The next says that a constraint moved what a reset had set. */
enum { LAST_RANGE_BIT = 51 };
#define MOVED_RESET ((int64_t)1 << (LAST_RANGE_BIT + 1))

/* What a case may be handed over to. */
enum { TO_STIFF = 1, TO_PRECISE = 2 };

/* The end of the coordinate is the last root. */
#define ROOTS (INDICATORS + 1)
/* The states proper. Their tangents, if any, follow them. */
#define BASE (STATES / (1 + TANGENT))
/* A point to resume from: the next step, the event that was met, the states, and the side of each root. */
#define RECORD (2 + STATES + ROOTS)
/* The side recorded for a switch that the solution slides along. */
#define ALONG 2.0
#define CAN_SLIDE (LANES == 1 && SWITCHES && !TANGENT)

#ifndef TAYLOR
#define TAYLOR 0
#endif

/* Whether there are algebraic equations to meet, and whether the method lets the states drift off them. */
#define ALGEBRAIC (CONSTRAINED || IMPLICIT)
#ifdef STABILITY_LIMIT
#define DRIFTS ALGEBRAIC
#else
#define DRIFTS CONSTRAINED
#endif

/* Whether the build can steady its pace, as in pace.h. A clock's is steadied and the coordinate's is not, unless the
 * job of a sweep asks for the `other_pace`. */
#ifndef PACED
#if defined STABILITY_LIMIT && !ARRAYS
#define PACED (CLOCKED || (LANES > 1 && GROUPS > 1 && !(TANGENT || RESETS || ALGEBRAIC || HOLDS_ROWS)))
#else
#define PACED 0
#endif
#endif
#define IS_PACED(s) (PACED && (LANES == 1 || CLOCKED != (s)->job->other_pace))
#define IN_CLOCK(s) (CLOCKED || IS_PACED(s))

/* The states come in segments: runs of scalars, and arrays. */
#define FIRST(m) (ARRAYS ? s->first[m] : (m) * STATES)
#define BASE_SEGMENTS (ARRAYS ? SEGMENTS / (1 + TANGENT) : 1)
#define IN_SEGMENT(i, m) for (int i = FIRST(m); i < FIRST((m) + 1); i++)

#if ARRAYS && defined ENTRIES
#include "matrix.h"
#endif

typedef struct {
    double rtol, max_step, time_slice;
    int64_t max_steps, may_hand_over, grid_size;
    const double *atol;
    /* The parameters, the stop, and the size of the seed. Where `columns` has an array, it takes over. */
    const double *values;
    const double *const *columns;
    const double *resume;
    /* Cases `next` up to `last` remain. `results` has rows of `count` entries: see `report`. */
    int64_t next, last, count;
    double *results;
    /* If there are `profiles`, they get a row for each case. Every `spacing`-th step goes into the `records`. */
    double *profiles, *records;
    int64_t recorded, capacity, started, spacing, other_pace;
    /* With `samples`, nothing is solved: see stencils.h. */
    double *samples;
} Job;

typedef struct {
    real p[ROOM_PARAMETERS + 2], end, stop, direction, field_atol[SEGMENTS];
    VECTOR(c, CONSTANTS + 1);
    VECTOR(origin, STATES);
    VECTOR(atol, STATES);
    /* The states and their rates, at the start of the step and at its end. `u` is a stage's point. */
    VECTOR(z, STATES);
    VECTOR(f, STATES);
    VECTOR(u, STATES);
    VECTOR(z1, STATES);
    VECTOR(f1, STATES);
    Stages stages;
    /* `h` is the step to try next, and `taken` the one last tried. The sign is that of the clock. */
    real h, taken, x1;
    /* The step that would just have met the tolerance, when one was last accepted, or 0. */
    real ideal;
    /* For pace.h: the first relaxation length and the states' squared scales, and the pace's unit and floor. */
    VECTOR(floor, STATES);
    real per_first_pace, unpaced;

    /* Indicators and their slopes, times their side: positive until a root is crossed. Side 0 is not yet known. */
    real side[ROOTS], threshold[SWITCHES + 1], g[ROOTS], slope[ROOTS], g1[ROOTS], slope1[ROOTS];
    real margin[RANGES + 1];
    mask outside;

    real steps, halvings, creeping, stiffness, chatter, reason;
    /* A waiting lane has a root in its step, and repeats that step until the root is looked for. */
    mask busy, running, waiting, rejected;
    int64_t index[LANES], idle, passed, resumptions;

#if RESETS
    /* The coordinate at the last reset, and how many in a row have come with next to nothing between them. */
    real last_reset, crowded;
#endif

    int sliding;
#if CAN_SLIDE
    int along[SWITCHES];
    double share[SWITCHES];
#endif
    int first[SEGMENTS + 1];
#if ARRAYS
    /* `residual` is the right side of M z' = f at z, and `residual1` that at z1. */
    real *mass, *residual, *residual1, *work, *stack;
    /* The states whose mass is zero. */
    int *algebraic_states, algebraic_count;
    Allotment *allotments;
#ifdef ENTRIES
    Matrix iteration, algebraic;
#endif
#endif
    Job *job;
    struct Queue *queue;
} Solver;

#if IMPLICIT
#define RIGHT_SIDE(s) (s)->residual
#else
#define RIGHT_SIDE(s) (s)->f
#endif

/* From a member of one group's solver to the same member of the next. */
#define STRIDE ((int64_t)(sizeof(Solver) / sizeof(real)))
_Static_assert(sizeof(Solver) % sizeof(real) == 0, "groups must lie a whole number of vectors apart");

INLINE void limit_step(Solver *s, real wanted);
INLINE void fields(Solver *team, int count, const real *z, real *f);
HOT void right_sides(Solver *team, int count, const real *z, real *f);
INLINE void field(Solver *s, const real *z, real *f) { fields(s, 1, z, f); }
INLINE void model_rhs(const real *c, const real *z, const real *threshold, real *f) { model_rates(1, 0, c, z, threshold, f); }

/* The size of an error in state i that is just acceptable. */
INLINE real weight(const Solver *s, const real *a, const real *b, int i)
{
    const int own = TANGENT && i >= BASE ? i - BASE : i;
    real allowed = s->atol[own] + s->job->rtol * v_max(v_abs(a[own]), v_abs(b[own]));
    if (own != i)
        allowed = allowed * s->p[PARAMETERS + 1] + s->job->rtol * v_max(v_abs(a[i]), v_abs(b[i]));
    return allowed + DBL_MIN;
}

/* The mean square of a change to the states, in units of the tolerance. Each segment has a mean of its own, so that
 * a large array does not hide an error in a scalar. */
INLINE real squared_norm(const Solver *s, const real *change, const real *near)
{
    real total = ZERO;
    EACH(m, ARRAYS ? SEGMENTS : 1) {
        real sum = ZERO;
        REDUCING(+, sum) IN_SEGMENT(i, m) {
            const real scaled = change[i] / weight(s, s->z, near, i);
            sum += scaled * scaled;
        }
        total += sum * (1.0 / (FIRST(m + 1) - FIRST(m)));
    }
    return total;
}

/* Rounding must not carry a stage past the end, where the model may have no value. */
INLINE void keep_within_step(const Solver *s, real *point, int is_last)
{
    if (!IN_CLOCK(s))
        point[0] = is_last ? s->x1 : v_select(v_gt((point[0] - s->x1) * s->direction, ZERO), s->x1, point[0]);
}

INLINE void finish(Solver *s, mask chosen, int reason)
{
    s->reason = v_select(chosen & s->running, splat(reason), s->reason);
    s->running &= ~chosen;
    s->waiting &= ~chosen;
}
