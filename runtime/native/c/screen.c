/* Puts samples of a solution into a model's equations, which come as a tape. One build serves every model.
 * runtime/verification/screen.py makes the tape, and defines OPERATIONS and the sizes of a stencil. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#define EACH(i, count) for (int i = 0; i < (count); i++)

/* A register has a value at the centre of each stencil, and one at the end. */
enum { PLACES = STENCILS + 1, CENTRE = STENCIL_POINTS / 2 };
typedef double Register[PLACES];

/* The registers are the parameters, the coordinate, the inputs, their sizes, the numbers, and one for each
 * instruction. `sources` has each input's output and order, and `results` each equation's residual and size. */
typedef struct {
    int64_t parameters, inputs, outputs, count_of_numbers, instructions, equations;
    const double *numbers;
    const int32_t (*code)[4], (*sources)[2], (*results)[2];
} Tape;

/* The derivative at the centre of the polynomial through a stencil, from its divided differences. */
static double derivative(const double *stencil, int64_t stride, int output, int order)
{
    double x[STENCIL_POINTS], c[STENCIL_POINTS], factorial = 1;
    EACH(j, STENCIL_POINTS) x[j] = stencil[j * stride] - stencil[CENTRE * stride], c[j] = stencil[j * stride + output];
    for (int k = 1; k < STENCIL_POINTS; k++)
        for (int j = STENCIL_POINTS - 1; j >= k; j--) c[j] = (c[j] - c[j - 1]) / (x[j] - x[j - k]);
    for (int k = STENCIL_POINTS - 2; k >= 0; k--)
        for (int j = k; j < STENCIL_POINTS - 1; j++) c[j] -= x[k] * c[j + 1];
    EACH(k, order) factorial *= k + 1;
    return factorial * c[order];
}

/* Sets an input and its size, which is never above the one that residuals.py gives it. */
static int load_input(const Tape *tape, int input, const double *samples, const double *end, double noise,
                      double *value, double *size)
{
    const int output = tape->sources[input][0], order = tape->sources[input][1];
    const int64_t stride = tape->outputs, length = 1 + STENCIL_POINTS * stride;
    double least = fabs(end[output]);
    EACH(k, STENCILS) least = fmax(fabs(samples[k * length + 1 + CENTRE * stride + output]), least);
    least *= 1e-3;
    EACH(k, STENCILS) {
        const double *stencil = samples + k * length + 1, centre = stencil[CENTRE * stride + output];
        double slack = order ? noise * (fabs(centre) + least) : least;
        EACH(j, order) slack /= 0.1 * fabs(stencil[-1]);
        value[k] = order ? derivative(stencil, stride, output, order) : centre;
        size[k] = fabs(value[k]) + slack;
        if (!isfinite(size[k]))
            return 0;
    }
    value[STENCILS] = order ? NAN : end[output];
    size[STENCILS] = fabs(value[STENCILS]) + least;
    return 1;
}

static void run(const Tape *tape, Register *r, Register *next)
{
    EACH(n, tape->instructions) {
        const int32_t *code = tape->code[n];
        const double *first = r[code[1]], *second = r[code[2]], *third = r[code[3]];
        double *restrict result = next[n];
#define OPERATION(number, formula) \
    case number: EACH(k, PLACES) { const double a = first[k], b = second[k], c = third[k]; result[k] = formula; } break;
        switch (code[0]) { OPERATIONS }
    }
}

/* Whether no residual is above `share` of its terms. `noise` is the relative error of a sample, over that share. */
__attribute__((visibility("default")))
int are_met(const Tape *tape, const double *parameters, const double *samples, const double *end, double share, double noise)
{
    const int64_t given = tape->parameters + 1 + 2 * tape->inputs, stride = tape->outputs;
    Register *r = malloc((given + tape->count_of_numbers + tape->instructions) * sizeof *r);
    if (!r)
        return 0;
    Register *inputs = r + tape->parameters + 1, *numbers = r + given;
    EACH(j, tape->parameters) EACH(k, PLACES) r[j][k] = parameters[j];
    EACH(k, PLACES) inputs[-1][k] = k < STENCILS ? samples[k * (1 + STENCIL_POINTS * stride) + 1 + CENTRE * stride] : end[0];
    EACH(j, tape->count_of_numbers) EACH(k, PLACES) numbers[j][k] = tape->numbers[j];
    int is_met = 1;
    EACH(j, tape->inputs) is_met &= load_input(tape, j, samples, end, noise, inputs[j], inputs[tape->inputs + j]);
    if (is_met)
        run(tape, r, numbers + tape->count_of_numbers);
    EACH(j, is_met ? tape->equations : 0) EACH(k, PLACES)
        is_met &= !(fabs(r[tape->results[j][0]][k]) > share * fabs(r[tape->results[j][1]][k]));
    free(r);
    return is_met;
}
