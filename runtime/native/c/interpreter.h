/* Stands in for a generated kernel, so that one build of an integrator serves many models. Their sizes, tables and
 * routines come as data. interpreter.py makes those, and defines OPERATIONS. */

/* The instructions come in runs of one operation, which stop at the `ends`. */
typedef struct {
    int64_t count;
    const int32_t (*code)[4], *ends;
    const double *numbers;
} Routine;

typedef struct {
    const Routine *routines;
    const int *tables[TABLES];
    int sizes[SIZES];
} Kernel;

static __thread Kernel kernel;
static __thread real *registers;

/* For the next call of `advance` in this thread. There is a register for each instruction of the longest routine. */
__attribute__((visibility("default"))) void use_kernel(const Kernel *given, real *room)
{
    kernel = *given, registers = room;
}

/* The last argument is the routine's numbers. */
HOT void interpret(const Routine *routine, real *const *arguments)
{
    real *const r = registers;
    const int32_t(*const code)[4] = routine->code, *ends = routine->ends;
    for (int64_t k = 0; k < routine->count;) {
        const int64_t end = *ends++;
#define RUN for (; k < end; k++)
#define A r[code[k][1]]
#define B r[code[k][2]]
#define C r[code[k][3]]
        switch (code[k][0]) {
            OPERATIONS
        case LOAD:
            RUN r[k] = arguments[code[k][2]][code[k][3]];
            break;
        case STORE:
            RUN arguments[code[k][2]][code[k][3]] = A;
        }
#undef RUN
#undef A
#undef B
#undef C
    }
}

/* The body of the routine with this number. */
#define ROUTINE(number, ...) \
    interpret(kernel.routines + number, (real *const *)(const real *[]){__VA_ARGS__, kernel.routines[number].numbers});
