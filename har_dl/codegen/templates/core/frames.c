/* ---- A label for each frame: gates, and Viterbi with a fixed delay (har_dl.tasks.segment) ----
 *
 * A label's state is its index plus one, so that unknown has the first.
 */

enum { STATES = HAR_CLASSES + 1, IMPOSSIBLE = -(1 << 24) };

static void settle_oldest(har_stream *stream)
{
    int later = stream->unsettled - 1;
    const har_entry *seen = entry_at(stream, stream->settled + later);
    while (seen->stay < later) {
        later -= seen->stay + 1;
        seen = entry_at(stream, stream->settled + later);
    }
    har_result *result = &entry_at(stream, stream->settled++)->result;
    result->label = seen->result.label;
    result->confidence = result->label < 0 ? 0.0f : result->probabilities[result->label];
    result->steps = stream->steps;
    stream->unsettled--;
    stream->frames.unseen++;
}

static int32_t evidence_for(const har_result *result, int label)
{
    if (result->doubts || label < 0) return result->doubts && label < 0 ? 0 : IMPOSSIBLE;
    const float units = UNITS_PER_NAT * logf(larger(result->probabilities[label], LEAST_PROBABILITY));
    return -(int32_t)(0.5f - units);
}

/* Each state's path goes on, or leaves the best path of all and pays to enter that state. */
static void decode_frame(har_stream *stream, har_entry *entry)
{
    har_frames *frames = &stream->frames;
    int32_t *scores = frames->scores;
    for (int state = 0; state < STATES; state++) {
        const int32_t cost = stream->options.smooth ? entry_costs[state] : 0;
        if (scores[state] < -cost || entry->begins_piece) {
            scores[state] = -cost;
            frames->stays[state] = 0;
        } else if (frames->stays[state] <= HAR_LAG) {
            frames->stays[state]++;
        }
        scores[state] += evidence_for(&entry->result, state - 1);
    }
    for (int state = 0; state < STATES; state++) {
        if (scores[state] > scores[frames->leader]) frames->leader = state;
    }
    const int32_t best = scores[frames->leader];
    for (int state = 0; state < STATES; state++) scores[state] -= best;
    entry->result.label = frames->leader - 1;
    entry->stay = frames->stays[frames->leader];
    while (stream->unsettled > (stream->options.smooth ? HAR_LAG : 0)) settle_oldest(stream);
}

#if HAR_STILL_FRAMES
/* The network is behind the samples, so each frame's verdict waits for it in a ring. */
static void measure_motion(har_frames *frames, const float *accel)
{
    float squares = 0.0f;
    for (int axis = 0; axis < 3; axis++) {
        if (!frames->since_anchor) frames->anchor[axis] = accel[axis * HAR_SAMPLES];
        const float distance = accel[axis * HAR_SAMPLES] - frames->anchor[axis];
        squares += distance * distance;
    }
    if (squares >= LEAST_MOTION * LEAST_MOTION) frames->until_still = STILL_AFTER + 1;
    frames->since_anchor = wrapped(frames->since_anchor + 1, STILL_AFTER * HAR_HOP);
    if (frames->since_anchor % HAR_HOP) return;
    if (frames->until_still) frames->until_still--;
    frames->is_still[frames->written] = !frames->until_still;
    frames->written = wrapped(frames->written + 1, HAR_STILL_FRAMES);
}
#endif

static void label_frame(har_stream *stream, const float *probabilities, float rate)
{
    har_frames *frames = &stream->frames;
    /* A caller that reads no events loses the oldest. */
    if (frames->unseen + stream->unsettled == HAR_QUEUE) {
        follow(&frames->stretch, unseen_entry(stream, frames->unseen--));
    }
    har_entry *entry = new_entry(stream);
    har_result *result = &entry->result;
    entry->begins_piece = !frames->has_frames;
    frames->has_frames = 1;
    frames->end += grids[0].step * HAR_HOP;
    result->end_us = (uint32_t)(frames->end >> 32);
    result->doubts = 0;
    const uint32_t judged_us = (uint32_t)((frames->end - grids[0].step) >> 32) + HEALTH_AHEAD_US;
    if (alarm_between(stream, judged_us - HEALTH_SPAN_US, judged_us) && stream->options.health_gate) {
        result->doubts |= HAR_DOUBT_FAULT;
    }
#if HAR_STILL_FRAMES
    if (frames->is_still[frames->read] && stream->options.motion_gate) result->doubts |= HAR_DOUBT_MOTION;
    frames->read = wrapped(frames->read + 1, HAR_STILL_FRAMES);
#endif
    entry->rate = number_or_fault(rate, result);
    for (int k = 0; k < HAR_CLASSES; k++) {
        result->probabilities[k] = number_or_fault(probabilities[k], result);
    }
    decode_frame(stream, entry);
}

#if HAR_SAMPLES == 1
/* A network of convolutions takes each sample. `overrun` counts the ticks after the piece's last. */
static void run_tick(har_stream *stream, int overrun)
{
    har_frames *frames = &stream->frames;
    float outputs[HAR_CLASSES + 1];
    outputs[HAR_CLASSES] = 0.0f;
    if (run_model(stream->work, outputs, stream->work + KEPT, frames, overrun)) {
        label_frame(stream, outputs, outputs[HAR_CLASSES]);
    }
    /* Once every layer has begun, only the place within a frame matters. */
    if (++frames->tick > FIRST_FRAME_TICK + HAR_HOP) frames->tick -= HAR_HOP;
}

static void take_point(har_stream *stream) { run_tick(stream, 0); }

static void take_padding(har_stream *stream)
{
    for (int overrun = 1; overrun <= LAST_OVERRUN; overrun++) run_tick(stream, overrun);
}
#else
/* Any other model gives a block of frames for a window. `tick` counts the samples without a frame. */
static void fill_window(har_stream *stream)
{
    enum { BLOCK_FRAMES = ADVANCE / HAR_HOP };
    float outputs[BLOCK_FRAMES * (HAR_CLASSES + GIVES_RATES)];
    if (++stream->filled < HAR_SAMPLES) return;
    run_window(stream, outputs);
    for (int n = 0; n < BLOCK_FRAMES && stream->frames.tick >= HAR_HOP; n++) {
        const float rate = GIVES_RATES ? outputs[BLOCK_FRAMES * HAR_CLASSES + n] : 0.0f;
        label_frame(stream, outputs + n * HAR_CLASSES, rate);
        stream->frames.tick -= HAR_HOP;
    }
}

static void repeat_point(har_stream *stream)
{
    for (int channel = 0; channel < HAR_CHANNELS; channel++) {
        float *const next = &stream->work[channel * HAR_SAMPLES + stream->filled];
        *next = next[-1];
    }
    fill_window(stream);
}

static void take_point(har_stream *stream)
{
    stream->frames.tick++;
    fill_window(stream);
    for (int n = 0; !stream->grids[0].has_points && n < SAMPLES_BEFORE; n++) repeat_point(stream);
}

static void take_padding(har_stream *stream)
{
    while (stream->frames.tick >= HAR_HOP) repeat_point(stream);
}
#endif

static void begin_labels(har_stream *stream)
{
    har_frames *frames = &stream->frames;
    const har_stretch stretch = frames->stretch;
    const int unseen = frames->unseen;
    memset(frames, 0, sizeof *frames);
    frames->stretch = stretch;
    frames->unseen = unseen;
    frames->end = stream->grids[0].next;
    frames->leader = FIRST_LEADER;
#if HAR_STILL_FRAMES
    frames->until_still = STILL_AFTER;
#endif
    stream->filled = 0;
}

static void label_point(har_stream *stream)
{
#if HAR_STILL_FRAMES
    measure_motion(&stream->frames, stream->work + sensors[STEP_SENSOR].channel * HAR_SAMPLES + stream->filled);
#endif
    take_point(stream);
}

static void end_labels(har_stream *stream)
{
    take_padding(stream);
    while (stream->unsettled) settle_oldest(stream);
    stream->frames.has_frames = 0;
}
