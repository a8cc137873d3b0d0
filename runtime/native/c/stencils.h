/* The outputs at close points within some steps of a finished case, from which screen.c takes derivatives. */

#define SAMPLES (LANES == 1 && !ARRAYS && !TANGENT && !TAYLOR)
#if SAMPLES

/* As in runtime/verification/screen.py. */
enum { STENCILS = 6, STENCIL_POINTS = 5 };

/* Takes the step from a record again, and writes its length and then the outputs about its middle. */
static void sample_step(Solver *s, double *samples)
{
    const double *row = s->job->resume + RECORD * s->index[0], width = row[RECORD + 2] - row[2];
    s->stop = row[RECORD + 2];
    if (fabs(s->h * s->f[0]) > fabs(width))
        s->h = width / s->f[0];
    limit_step(s, s->h);
    attempt(s, 1);
    prepare_dense(s);
    *samples++ = width;
    EACH(point, STENCIL_POINTS) {
        interpolate(s, 0.5 + 0.02 * (point - STENCIL_POINTS / 2), s->u);
        model_outputs(s->c, s->u, samples + point * OUTPUTS, s->margin);
    }
}

/* The job's `resume` holds its `count` records. The steps are spread from the first to the last. */
APART void sample_steps(Solver *s)
{
    const int64_t last = s->job->count - 2;
    EACH(k, STENCILS) {
        s->index[0] = k * last / (STENCILS - 1), s->sliding = 0;
        const double *x = s->job->resume + RECORD * s->index[0] + 2;
        /* A step may end on a root at which the one before it ended. */
        for (; s->index[0] && fabs(x[RECORD] - x[0]) <= 1e-9 * fabs(x[RECORD]); x -= RECORD) s->index[0]--;
        k ? resume(s) : begin(s, ~NONE);
        sample_step(s, s->job->samples + k * (1 + STENCIL_POINTS * OUTPUTS));
    }
}

#endif
