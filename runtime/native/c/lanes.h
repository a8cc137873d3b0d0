/* `real` holds one number for each of LANES cases, and `mask` one truth value: all bits or none.
 * No operation mixes lanes, so a case's result does not depend on its neighbours. */
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __OPTIMIZE__
#define INLINE static inline __attribute__((always_inline, unused))
#else
#define INLINE static __attribute__((unused))
#endif
/* One copy of a routine gives one result, wherever it is called from, and compiles sooner. */
#define APART static __attribute__((noinline, unused))
#ifdef __clang__
#define HOT static __attribute__((noinline, hot, unused))
#else
#define HOT static __attribute__((noinline, noclone, hot, unused))
#endif
#define UNROLLED _Pragma("GCC unroll 16")
#define EACH(i, count) for (int i = 0; i < (count); i++)

/* Groups of lanes take their stages in turns, so that their chains of dependent operations overlap. */
#ifndef GROUPS
#define GROUPS 1
#endif
#if GROUPS == 1
#define EACH_GROUP(g, count) EACH(g, 1)
#else
#define EACH_GROUP(g, count) _Pragma("GCC unroll 1") EACH(g, count)
#endif

/* Adding this rounds to a whole number, which is left in the low bits. */
static const double ROUNDER = 0x1.8p52;

#if LANES == 1

typedef double real;
typedef int64_t mask;
typedef uint64_t bits;
#define AT(value, lane) (*((void)(lane), &(value)))

INLINE real splat(double x) { return x; }
INLINE mask v_gt(real a, real b) { return -(mask)(a > b); }
INLINE mask v_ge(real a, real b) { return -(mask)(a >= b); }
INLINE mask v_eq(real a, real b) { return -(mask)(a == b); }
INLINE real v_select(mask m, real a, real b) { return m ? a : b; }
INLINE int any(mask m) { return m != 0; }
INLINE real v_abs(real x) { return fabs(x); }
INLINE real v_sqrt(real x) { return sqrt(x); }
INLINE real v_exp(real x) { return exp(x); }
INLINE real v_log(real x) { return log(x); }
INLINE real v_sin(real x) { return sin(x); }
INLINE real v_cos(real x) { return cos(x); }
INLINE real v_pow(real x, real y) { return pow(x, y); }

#else

typedef double real __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
#define AT(value, lane) ((value)[lane])

INLINE real splat(double x) { return x - (real){0}; }
INLINE mask v_gt(real a, real b) { return (mask)(a > b); }
INLINE mask v_ge(real a, real b) { return (mask)(a >= b); }
INLINE mask v_eq(real a, real b) { return (mask)(a == b); }
INLINE real v_select(mask m, real a, real b) { return (real)((m & (mask)a) | (~m & (mask)b)); }
INLINE real v_abs(real x) { return (real)((mask)x & INT64_MAX); }

INLINE int any(mask m)
{
#if LANES == 8 && defined __AVX512DQ__
    return __builtin_ia32_cvtq2mask512((long long __attribute__((vector_size(64))))m) != 0;
#elif LANES == 4 && defined __AVX__
    return __builtin_ia32_movmskpd256((real)m) != 0;
#else
    int64_t all = 0;
    EACH(lane, LANES) all |= m[lane];
    return all != 0;
#endif
}

/* Compilers make one instruction of this loop, given -fno-math-errno. */
INLINE real v_sqrt(real x)
{
    real root;
    EACH(lane, LANES) root[lane] = __builtin_sqrt(x[lane]);
    return root;
}

#include "elementary.h"

#endif

/* The rates call these. A build with SHORT_SERIES serves tolerances that lie far above the errors of the short forms. */
#ifdef SHORT_SERIES
#define rate_exp v_short_exp
#define rate_log v_short_log
#else
#define rate_exp v_exp
#define rate_log v_log
#endif

#define ZERO splat(0.0)
#define ONE splat(1.0)
#define NONE ((mask){0})
#define EACH_LANE(lane, chosen) EACH(lane, LANES) if (AT(chosen, lane))

INLINE real v_max(real a, real b) { return v_select(v_gt(a, b), a, b); }
INLINE real v_min(real a, real b) { return v_select(v_gt(b, a), a, b); }
INLINE real v_sign(real x) { return v_select(v_gt(x, ZERO), ONE, v_select(v_gt(ZERO, x), -ONE, x)); }
INLINE mask v_finite(real x) { return v_gt(splat(INFINITY), v_abs(x)); }
/* The value as it is stored, which the compiler cannot fuse with the operation that follows. */
INLINE real v_rounded(real x)
{
    __asm__("" : "+m"(x));
    return x;
}
/* The value in a register, where the compiler would otherwise read it from memory again for each use. */
INLINE real v_kept(real x)
{
#if defined __AVX512F__ || (defined __AVX__ && LANES <= 4)
    __asm__("" : "+v"(x));
#endif
    return x;
}
/* A loop is not vectorised if it reads memory in one branch only. Through this, it reads for both. */
INLINE double v_choose(int test, double a, double b) { return test ? a : b; }
INLINE real v_count(mask m) { return v_select(m, ONE, ZERO); }

typedef union {
    real value;
    bits pattern;
} Pun;

/* Within 0.01, and continuous. That is enough to choose a step by. Zero gives about -1023. */
INLINE real v_rough_log2(real x)
{
    const bits given = (Pun){x}.pattern;
    const real n = (Pun){.pattern = (given >> 52) | 0x4330000000000000}.value - (0x1p52 + 1023);
    const real f = (Pun){.pattern = (given & 0x000fffffffffffff) | 0x3ff0000000000000}.value - 1.0;
    return n + f * (1.3466 - 0.3466 * f);
}

/* Within 0.3 %, and continuous, for |x| < 1000. */
INLINE real v_rough_exp2(real x)
{
    const real rounded = x + ROUNDER, f = x - (rounded - ROUNDER);
    const real power = (Pun){.pattern = ((Pun){rounded}.pattern + 1023) << 52}.value;
    return (1.0 + f * (0.7071067811865476 + 0.2426406871192853 * f)) * power;
}

APART real each1(double (*function)(double), real x)
{
    EACH(lane, LANES) AT(x, lane) = function(AT(x, lane));
    return x;
}

APART real each2(double (*function)(double, double), real x, real y)
{
    EACH(lane, LANES) AT(x, lane) = function(AT(x, lane), AT(y, lane));
    return x;
}
