/* The order in which cases enter the lanes. Cases with like parameters take like steps, so lanes that hold them seldom
 * wait for each other. Each block of cases is therefore sorted along Morton's curve through its parameters. A block is
 * short enough for its results to stay in the cache. */

#if LANES > 1

enum { KEY_BITS = 11, BLOCK = 1 << KEY_BITS };

/* The cases from `first` up to `last`, by their distance from the first. */
struct Queue {
    int64_t first, last;
    uint16_t order[BLOCK];
};

/* The parameters that vary within the block give the bits of each case's key in turns, from the highest down. */
static void find_keys(const Job *job, int count, uint16_t *keys)
{
    const double *columns[KEY_BITS];
    double least[KEY_BITS], span[KEY_BITS];
    int varied = 0;
    EACH(j, PARAMETERS + 1) if (job->columns && job->columns[j] && varied < KEY_BITS) {
        const double *column = columns[varied] = job->columns[j] + job->next;
        double low = INFINITY, high = -INFINITY;
        EACH(k, count) low = column[k] < low ? column[k] : low, high = column[k] > high ? column[k] : high;
        least[varied] = low, span[varied] = high - low;
        varied += high > low;
    }
    EACH(j, varied) {
        uint16_t spread[BLOCK] = {0};
        int levels = 1;
        for (int bit = (KEY_BITS - 1 - j) % varied; bit < KEY_BITS; bit += varied, levels *= 2)
            EACH(level, levels) spread[levels + level] = spread[level] | 1 << bit;
        const double scale = levels / span[j];
        EACH(k, count) {
            const double level = (columns[j][k] - least[j]) * scale;
            keys[k] |= spread[level < levels ? (int)level : levels - 1];
        }
    }
}

APART void sort_block(const Job *job, struct Queue *queue)
{
    const int count = (int)LESSER(job->last - job->next, BLOCK);
    uint16_t keys[BLOCK] = {0}, starts[BLOCK + 1] = {0};
    find_keys(job, count, keys);
    EACH(k, count) starts[keys[k] + 1]++;
    EACH(key, BLOCK) starts[key + 1] += starts[key];
    EACH(k, count) queue->order[starts[keys[k]]++] = (uint16_t)k;
    queue->first = job->next, queue->last = job->next + count;
}

INLINE int64_t next_case(Solver *s)
{
    Job *job = s->job;
    struct Queue *queue = s->queue;
    if (job->next >= queue->last && job->last - job->next > GROUPS * LANES)
        sort_block(job, queue);
    const int64_t place = job->next++;
    return place < queue->last ? queue->first + queue->order[place - queue->first] : place;
}

#else

struct Queue {
    int64_t last;
};

INLINE int64_t next_case(Solver *s) { return s->job->next++; }

#endif
