/* Where vectors of states live. Those of a model of scalars have a size that the compiler knows. A model with arrays
 * runs in one lane, and its sizes may depend on the grid, so its vectors are allotted when a job starts. */

#define LESSER(a, b) ((a) < (b) ? (a) : (b))

/* Builds that share a workspace with an interpreter leave the room in it that the interpreter does. See tiers.py. */
#ifdef ROOM_STATES
#define ROOM_SLIDING LESSER(SWITCHES, ROOM_STATES)
#else
#define ROOM_SLIDING MOST_SLIDING
#define ROOM_PARAMETERS PARAMETERS
#endif

#define LENGTH(array) (int)(sizeof(array) / sizeof *(array))

#if ARRAYS

#include <setjmp.h>
#include <stdlib.h>

/* Memory that lasts until the job is closed. */
typedef struct Allotment {
    struct Allotment *next;
} Allotment;
enum { CACHE_LINE = 64 };

/* `advance` sets these for its thread. `work` is for generated loops, and `stack` for SCRATCH. */
static __thread ptrdiff_t grid_size;
static __thread real *work, *stack;
static __thread Allotment **allotments;
static __thread jmp_buf out_of_memory;

APART void *allot(size_t count, size_t size, int is_cleared)
{
    const size_t bytes = sizeof(Allotment) + CACHE_LINE + count * size;
    Allotment *block = is_cleared ? calloc(bytes, 1) : malloc(bytes);
    if (!block)
        longjmp(out_of_memory, 1);
    block->next = *allotments;
    *allotments = block;
    return (char *)(block + 1) + -(uintptr_t)(block + 1) % CACHE_LINE;
}

INLINE void pop(real *const *top) { stack = *top; }
INLINE ptrdiff_t clamped(double index, ptrdiff_t size) { return index > 0 ? (ptrdiff_t)LESSER(index, size - 1) : 0; }

#define VECTOR(name, count) real *name
#define SCRATCH(name, count) real *const name __attribute__((cleanup(pop))) = (stack += (count)) - (count)
#define ALLOT(vector, count) vector = allot((count) + 1, sizeof *vector, 1)
#define ALLOT_UNSET(vector, count) vector = allot((count) + 1, sizeof *vector, 0)
#define MOST_SLIDING LESSER(SWITCHES, 8)

#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
#define PRAGMA(text) _Pragma(#text)
#define REDUCING(operation, ...) PRAGMA(omp simd reduction(operation : __VA_ARGS__))

#else

#ifdef ROOM_STATES
#define VECTOR(name, count) real name[ROOM_##count]
#else
#define VECTOR(name, count) real name[count]
#endif
#define SCRATCH(name, count) real name[count]
#define MOST_SLIDING LESSER(SWITCHES, STATES)
#define INDEPENDENT
#define REDUCING(operation, ...)

#endif

#define EACH_STATE(i) INDEPENDENT for (int i = 0, states_ = STATES; i < states_; i++)

INLINE void copy(real *restrict into, const real *restrict from, int count) { memcpy(into, from, count * sizeof *into); }

INLINE mask all_finite(const real *values, int count)
{
    real sum = ZERO;
#if ARRAYS
    /* Four at a time, since each addition waits for the one before. */
    const int quarter = count / 4;
    const real *second = values + quarter, *third = second + quarter, *fourth = third + quarter;
    REDUCING(+, sum) EACH(i, quarter) sum += (values[i] + second[i]) + (third[i] + fourth[i]);
    values += 4 * quarter, count -= 4 * quarter;
#endif
    EACH(i, count) sum += values[i];
    return v_finite(sum);
}

INLINE void blend(mask m, real *restrict into, const real *restrict from, int count)
{
    if (!ARRAYS)
        EACH(i, count) into[i] = v_select(m, from[i], into[i]);
    else if (any(m))
        copy(into, from, count);
}

/* As `blend` for one of the solver's vectors of states, where `from` is not read again. */
#if ARRAYS
#define TAKE_OVER(m, into, from) do { real *const old = into; if (any(m)) into = from, from = old; } while (0)
#else
#define TAKE_OVER(m, into, from) blend(m, into, from, STATES)
#endif
