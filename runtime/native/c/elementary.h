/* exp, log, pow, sin and cos on vectors, free of tables. The polynomials of exp and log are Chebyshev fits. */

static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;
static const double LN2 = 0x1.62e42fefa39efp-1, LOG2_E = 0x1.71547652b82fep0;

/* (exp(r) - 1 - r) / r^2 for |r| <= ln(2) / 2 */
static const double EXP_SERIES[] = {
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06,
    2.7620088445409746e-07, 2.510038549551032e-08};
static const double SHORT_EXP_SERIES[] = {
    0.5, 0.16666666718997508, 0.041666666718980845, 0.008333298483754886, 0.001388885404961482,
    0.0001989927395864936, 2.4859578222625295e-05};

/* (2 atanh(s) - 2 s) / s^3 in s^2, for |s| <= 0.1716 */
static const double LOG_SERIES[] = {
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210773, 0.14616585424888623};
static const double SHORT_LOG_SERIES[] = {0.6666666655449709, 0.4000012183980616, 0.28550820815958683, 0.23330467216342318};

/* exp(x) = result * 2^n, where n is left in the low bits of `rounded`. */
INLINE real exp_reduced(real x, real *rounded)
{
    const double *c = EXP_SERIES;
    *rounded = x * LOG2_E + ROUNDER;
    const real n = *rounded - ROUNDER, r = (x - n * LN2_HIGH) - n * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    const real low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2;
    const real high = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2 + (c[8] + c[9] * r) * r4;
    return 1.0 + (r + (low + high * r4) * r2);
}

/* 2^n comes in two halves, so that overflow and subnormal results come out right. */
APART void exp_extreme(const real *argument, real *value)
{
    real x = v_select(v_gt(*argument, splat(710.0)), splat(710.0), *argument), rounded;
    const real near_one = exp_reduced(v_select(v_gt(splat(-746.0), x), splat(-746.0), x), &rounded);
    const bits biased = (bits)rounded + 2046, half = biased >> 1;
    const real extreme = near_one * (real)(half << 52) * (real)((biased - half) << 52);
    *value = v_select(v_ge(splat(700.0), v_abs(x)), *value, extreme);
}

/* exp(x) from its two parts. Compared by its bits, NaN counts as extreme too. */
INLINE real exp_assembled(real x, real near_one, real rounded)
{
    const real value = (real)((bits)near_one + ((bits)rounded << 52));
    if (__builtin_expect(!any((mask)v_abs(x) > (mask)splat(700.0)), 1))
        return value;
    real argument = x, mended = value;
    exp_extreme(&argument, &mended);
    return mended;
}

INLINE real v_exp(real x)
{
    real rounded;
    const real near_one = exp_reduced(x, &rounded);
    return exp_assembled(x, near_one, rounded);
}

/* Within 5e-12, and far closer near x = 0. It takes half the time. */
INLINE real v_short_exp(real x)
{
    const double *c = SHORT_EXP_SERIES;
    const real rounded = x * LOG2_E + ROUNDER, r = x - (rounded - ROUNDER) * LN2, r2 = r * r;
    const real series = (c[0] + c[1] * r) + r2 * ((c[2] + c[3] * r) + r2 * ((c[4] + c[5] * r) + r2 * c[6]));
    return exp_assembled(x, 1.0 + (r + r2 * series), rounded);
}

/* A positive normal x is 2^n times the result, which lies between sqrt(1/2) and sqrt(2). This sets n - shift. */
INLINE real log_reduced(real x, double shift, real *n)
{
    const bits shifted = (bits)x + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd);
    *n = (real)((shifted >> 52) | 0x4330000000000000) - (0x1p52 + 1023 + shift);
    return (real)((shifted & 0x000fffffffffffff) + 0x3fe6a09e667f3bcd);
}

/* log(x) - shift log(2), for a positive normal x. */
INLINE real log_normal(real x, double shift)
{
    const double *c = LOG_SERIES;
    real n;
    const real m = log_reduced(x, shift, &n), f = m - 1.0;
    const real s = f / (m + 1.0), z = s * s, z2 = z * z;
    const real series = (c[0] + c[1] * z) + (c[2] + c[3] * z) * z2 + ((c[4] + c[5] * z) + c[6] * z2) * (z2 * z2);
    return n * LN2_HIGH + (f - (s * (f - z * series) - n * LN2_LOW));
}

APART void log_extreme(const real *argument, real *value)
{
    const real x = *argument, zero = splat(0.0);
    const real finite = v_select(v_gt(splat(DBL_MIN), x), log_normal(x * 0x1p54, 54), *value);
    const real special = v_select(v_eq(x, zero), splat(-INFINITY), v_select(v_gt(x, zero), x, splat(NAN)));
    *value = v_select(v_gt(x, zero) & v_gt(splat(INFINITY), x), finite, special);
}

/* The value that was found for a positive normal x, or else the right one. With one added to its exponent, any other
 * x is a negative integer or a small one. */
INLINE real log_mended(real x, real value)
{
    if (__builtin_expect(!any((mask)((bits)x + 0x0010000000000000) < 0x0020000000000000), 1))
        return value;
    real argument = x, mended = value;
    log_extreme(&argument, &mended);
    return mended;
}

INLINE real v_log(real x) { return log_mended(x, log_normal(x, 0)); }

/* Within 2e-11 of its size, and far closer near x = 1. It takes two thirds of the time. */
INLINE real v_short_log(real x)
{
    const double *c = SHORT_LOG_SERIES;
    real n;
    const real m = log_reduced(x, 0, &n), s = (m - 1.0) / (m + 1.0), z = s * s;
    return log_mended(x, n * LN2 + s * ((2.0 + c[0] * z) + (z * z) * (c[1] + z * (c[2] + c[3] * z))));
}

INLINE mask is_whole(real y)
{
    const real size = v_abs(y);
    return v_ge(size, splat(0x1p52)) | v_eq((size + 0x1p52) - 0x1p52, size);
}

/* The special cases are those of C's pow. The error grows with |y ln x|. */
INLINE real v_pow(real x, real y)
{
    const real one = splat(1.0), size = v_abs(x);
    const mask whole = is_whole(y), odd = whole & ~is_whole(0.5 * y);
    const real value = v_select(v_eq(size, one) & v_eq(y, y), one, v_exp(y * v_log(size)));
    const real with_sign = (real)((mask)value | (odd & (mask)x & INT64_MIN));
    const mask imaginary = v_gt(splat(0.0), x) & v_gt(x, splat(-INFINITY)) & ~whole;
    return v_select(v_eq(y, splat(0.0)) | v_eq(x, one), one, v_select(imaginary, splat(NAN), with_sign));
}

/* pi / 2 in three parts, as Cody and Waite split it. A multiple of the first two is exact, up to LONGEST_WAVE. */
static const double HALF_PI[] = {0x1.921fb544p0, 0x1.0b4611a6p-34, 0x1.3198a2e037073p-69}, LONGEST_WAVE = 1e6;

/* Taylor's series of (sin(r) - r) / r^3 and (cos(r) - 1) / r^2 in r^2, which suffice for |r| <= pi / 4. */
static const double SIN_SERIES[] = {
    -1 / 6.0, 1 / 120.0, -1 / 5040.0, 1 / 362880.0, -1 / 39916800.0, 1 / 6227020800.0, -1 / 1307674368000.0,
    1 / 355687428096000.0};
static const double COS_SERIES[] = {
    -1 / 2.0, 1 / 24.0, -1 / 720.0, 1 / 40320.0, -1 / 3628800.0, 1 / 479001600.0, -1 / 87178291200.0,
    1 / 20922789888000.0};

INLINE real wave_series(const double *c, real z)
{
    const real z2 = z * z;
    return c[0] + z * ((c[1] + c[2] * z) + (c[3] + c[4] * z) * z2 + ((c[5] + c[6] * z) + c[7] * z2) * (z2 * z2));
}

APART void wave_extreme(const real *argument, int quarters, real *value)
{
    EACH(lane, LANES) {
        const double x = (*argument)[lane];
        if (fabs(x) > LONGEST_WAVE)
            (*value)[lane] = quarters ? cos(x) : sin(x);
    }
}

/* The sine, so many quarters of a turn further on. */
INLINE real wave(real x, int quarters)
{
    const real rounded = x * 0x1.45f306dc9c883p-1 + ROUNDER, n = rounded - ROUNDER;
    const real r = ((x - n * HALF_PI[0]) - n * HALF_PI[1]) - n * HALF_PI[2], z = r * r;
    const bits quadrant = (bits)rounded + quarters;
    const real sine = r + r * z * wave_series(SIN_SERIES, z), cosine = 1.0 + z * wave_series(COS_SERIES, z);
    const real value = (real)((bits)v_select(-(mask)(quadrant & 1), cosine, sine) ^ (quadrant >> 1 << 63));
    if (__builtin_expect(!any(v_gt(v_abs(x), splat(LONGEST_WAVE))), 1))
        return value;
    real argument = x, mended = value;
    wave_extreme(&argument, quarters, &mended);
    return mended;
}

INLINE real v_sin(real x) { return v_select(v_eq(x, splat(0.0)), x, wave(x, 0)); }
INLINE real v_cos(real x) { return wave(x, 1); }
