/* Stands in for a generated kernel, so that one build of an integrator serves many models. Their sizes, tables and
 * routines come as data. interpreter.py makes those, and defines OPERATIONS. */

typedef struct {
    int64_t count;
    const int32_t (*code)[4];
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
    const int32_t(*const code)[4] = routine->code;
    for (int64_t k = 0, count = routine->count; k < count; k++) {
        const int32_t *const step = code[k];
#define A r[step[1]]
#define B r[step[2]]
#define C r[step[3]]
        switch (step[0]) {
            OPERATIONS
        case LOAD:
            r[k] = arguments[step[2]][step[3]];
            break;
        case STORE:
            arguments[step[2]][step[3]] = A;
        }
#undef A
#undef B
#undef C
    }
}

/* The body of the routine with this number. */
#define ROUTINE(number, ...) \
    interpret(kernel.routines + number, (real *const *)(const real *[]){__VA_ARGS__, kernel.routines[number].numbers});
