/* ---- What the parts of the stream share ---- */

typedef enum { ACCELERATION, ROTATION, MAGNETIC_FIELD, PRESSURE, OTHER } sensor_kind;

typedef struct {
    uint32_t max_gap_us;   /* a longer wait for a sample ends a piece */
    uint16_t channel;      /* its first */
    int16_t accelerometer; /* of the same device, or -1 */
    uint8_t kind, axes;
} sensor_info;

typedef struct {
    uint64_t step;    /* in microseconds, with 32 bits after the point */
    float dense_rate; /* samples a microsecond, above which the signal is low-pass filtered */
    float cells;      /* of the filter, from one grid point to the next */
    float half_cell_rate, half_taps; /* half its cells a microsecond, and half its length */
    const float *sums; /* of the filter's first 0, 1, ... `taps` taps */
    int taps;
    int first_track, end_track;
} grid_info;

/* Times are only ever subtracted, so the clock may wrap. */
static int32_t since(uint32_t later_us, uint32_t earlier_us)
{
    const uint32_t difference = later_us - earlier_us;
    return difference <= INT32_MAX ? (int32_t)difference : -(int32_t)(~difference) - 1;
}

static float larger(float a, float b) { return a > b ? a : b; }

static float smaller(float a, float b) { return a < b ? a : b; }

static int wrapped(int index, int size) { return index < size ? index : index - size; }

#if !HAR_HAS_EVENTS || (HAR_COUNTS_STEPS && !HAR_HAS_GRAVITY)
static int first_largest(const float *values, int count)
{
    int best = 0;
    for (int i = 1; i < count; i++) {
        if (values[i] > values[best]) best = i;
    }
    return best;
}
#endif

/* The queue holds `settled` results, and after them `unsettled` ones that wait for later ones. */
static har_entry *entry_at(har_stream *stream, int index)
{
    return &stream->queue[wrapped(stream->queue_slot + index, HAR_QUEUE)];
}

static void drop_result(har_stream *stream)
{
    stream->queue_slot = wrapped(stream->queue_slot + 1, HAR_QUEUE);
    stream->settled--;
}

static har_entry *new_entry(har_stream *stream)
{
    if (stream->settled + stream->unsettled == HAR_QUEUE) drop_result(stream);
    return entry_at(stream, stream->settled + stream->unsettled++);
}
