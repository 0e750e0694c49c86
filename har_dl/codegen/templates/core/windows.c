/* ---- A label for each window: gates, and fixed-lag Viterbi (har_dl.tasks.classify.decoder) ---- */

/* Gives the oldest unsettled window its class on the best path through those after it. */
static void settle_oldest(har_stream *stream)
{
    int index = stream->settled + stream->unsettled - 1;
    int best = first_largest(entry_at(stream, index)->behind, HAR_CLASSES);
    while (index-- > stream->settled) {
        const float *behind = entry_at(stream, index)->behind;
        if (behind[best] < -SWITCH_COST) best = first_largest(behind, HAR_CLASSES);
    }
    har_result *result = &entry_at(stream, stream->settled++)->result;
    stream->unsettled--;
    if (!stream->options.smooth) best = first_largest(result->probabilities, HAR_CLASSES);
    result->confidence = result->probabilities[best];
    if (result->confidence < stream->options.threshold) result->doubts |= HAR_DOUBT_CONFIDENCE;
    result->label = result->doubts ? HAR_UNKNOWN : best;
#if HAR_GATES_STEPS
    stream->off_foot = !result->doubts && is_off_foot[best];
    if (!stream->off_foot) stream->steps += result->steps;
#endif
    result->steps = stream->steps;
}

static void smooth_window(har_stream *stream, har_entry *entry)
{
    for (int k = 0; k < HAR_CLASSES; k++) {
        /* What the model says of an unknown window must not sway its neighbours. */
        const float probability = entry->result.doubts ? 0.0f : entry->result.probabilities[k];
        stream->carried[k] += FRESH_SHARE * logf(larger(probability, MIN_PROBABILITY));
    }
    const float best = stream->carried[first_largest(stream->carried, HAR_CLASSES)];
    for (int k = 0; k < HAR_CLASSES; k++) {
        entry->behind[k] = stream->carried[k] - best;
        stream->carried[k] = larger(entry->behind[k], -SWITCH_COST);
    }
    while (stream->unsettled > (stream->options.smooth ? HAR_LAG : 0)) settle_oldest(stream);
}

/* Whether some class moves about as much as this window. */
static int is_familiar(const float *window)
{
    float squares = 0.0f;
    for (int axis = 0; axis < 3 * HAR_COUNTS_STEPS; axis++) {
        const float *values = window + (sensors[STEP_SENSOR].channel + axis) * HAR_SAMPLES;
        float mean = 0.0f;
        for (int i = 0; i < HAR_SAMPLES; i++) mean += values[i];
        mean /= HAR_SAMPLES;
        for (int i = 0; i < HAR_SAMPLES; i++) squares += (values[i] - mean) * (values[i] - mean);
    }
    const float motion = sqrtf(squares / HAR_SAMPLES);
    return motion >= LEAST_MOTION && motion <= MOST_MOTION;
}

static void label_window(har_stream *stream)
{
    const har_grid *grid = &stream->grids[0];
    const uint32_t first_us = (uint32_t)((grid->next - grids[0].step * (HAR_SAMPLES - 1)) >> 32);
    har_entry *entry = new_entry(stream);
    har_result *result = &entry->result;
    result->end_us = point_us(grid, &grids[0], 1);
    result->doubts = 0;
#if HAR_GATES_STEPS
    result->steps = stream->swings; /* until it is settled */
    stream->swings = 0;
#endif
    if (alarm_between(stream, first_us, point_us(grid, &grids[0], 0)) && stream->options.health_gate) {
        result->doubts |= HAR_DOUBT_FAULT;
    }
    if (stream->options.motion_gate && !is_familiar(stream->work)) result->doubts |= HAR_DOUBT_MOTION;
    run_window(stream, result->probabilities);
    for (int k = 0; k < HAR_CLASSES; k++) {
        result->probabilities[k] = number_or_fault(result->probabilities[k], result);
    }
    smooth_window(stream, entry);
}

static void begin_labels(har_stream *stream)
{
    stream->filled = 0;
    memset(stream->carried, 0, sizeof stream->carried);
}

static void label_point(har_stream *stream)
{
    if (++stream->filled == HAR_SAMPLES) label_window(stream);
}

static void end_labels(har_stream *stream)
{
    while (stream->unsettled) settle_oldest(stream);
#if HAR_GATES_STEPS
    if (!stream->off_foot) stream->steps += stream->swings;
    stream->swings = 0;
    stream->off_foot = 0;
#endif
}
