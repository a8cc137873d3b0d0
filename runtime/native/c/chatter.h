/* Ends chatter across a bend in a flux that is narrower than the tolerance, as at the edge of a plug.
 *
 * A linearly implicit step sees the bend only from inside it. From outside it overshoots by about the tolerance, to and
 * fro, in steps that never grow. A spell at a tighter tolerance lands in the bend.
 * runtime/portable/rosenbrock.py mirrors this. */

enum { CHATTERING_STEPS = 6, MOST_REFUSALS = 12, STEPS_OF_REST = 300 };

/* Whether a step is short, is limited by its squared error, and changes the states by little more than that error. */
static int is_chatter(Solver *s, double error)
{
    if (error * s->stages.strictness < 1e-3 || fabs(s->z1[0] - s->z[0]) > 0.02 * fabs(s->z[0] - s->origin[0]))
        return 0;
    SCRATCH(change, STATES);
    EACH_STATE(i) change[i] = s->z1[i] - s->z[i];
    change[0] = 0;
    return squared_norm(s, change, s->z1) < 1e3 * error;
}

/* The squared error of a step, in units of the tolerance that is in force. */
static double tightened(Solver *s, double error)
{
    Stages *own = &s->stages;
    if (s->steps == 0)
        own->strictness = 1, own->chattering = own->refusals = 0;
    const double judged = error * own->strictness;
    own->refusals = judged > 1 && own->strictness > 1 ? own->refusals + 1 : 0;
    if (own->chattering < 0)
        own->chattering++;
    else if (judged <= 1 && !is_chatter(s, error))
        own->chattering = 0, own->strictness = fmax(0.8 * own->strictness, 1);
    else if (judged <= 1 && ++own->chattering == CHATTERING_STEPS)
        own->chattering = 0, own->strictness *= 100;
    /* Rounding looks the same, and no tolerance cures it. */
    if (own->refusals > MOST_REFUSALS || own->strictness > fmax(1e22 * s->job->rtol * s->job->rtol, 1))
        own->strictness = 1, own->chattering = -STEPS_OF_REST;
    return judged;
}
