/* ---- Fixed-lag Viterbi (har_dl.tasks.classify.decoder), and the results that wait to be read ----
 *
 * The queue holds `settled` results, and after them `unsettled` ones that wait for later windows.
 */

static har_entry *entry_at(har_stream *stream, int index)
{
    return &stream->queue[wrapped(stream->queue_slot + index, HAR_QUEUE)];
}

static void drop_result(har_stream *stream)
{
    stream->queue_slot = wrapped(stream->queue_slot + 1, HAR_QUEUE);
    stream->settled--;
}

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
    result->steps = stream->steps;
}

static har_entry *new_entry(har_stream *stream)
{
    if (stream->settled + stream->unsettled == HAR_QUEUE) drop_result(stream);
    return entry_at(stream, stream->settled + stream->unsettled++);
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
