/* ---- Events: stretches of frames with one label (har_dl.tasks.segment.decoder) ----
 *
 * The latest `unseen` of the settled frames are not yet part of a stretch. They stay in the queue,
 * also once har_next has given them, until new frames need their room.
 */

static const har_entry *unseen_entry(const har_stream *stream, int unseen)
{
    return &stream->queue[(stream->queue_slot + stream->settled - unseen + HAR_QUEUE) % HAR_QUEUE];
}

static int goes_on(const har_stretch *stretch, const har_entry *entry)
{
    return stretch->frames && stretch->label == entry->result.label && !entry->begins_piece;
}

/* Adds the frame to the stretch, or starts a new stretch with it. */
static void follow(har_stretch *stretch, const har_entry *entry)
{
    if (!goes_on(stretch, entry)) {
        memset(stretch, 0, sizeof *stretch);
        stretch->start_us = entry->result.end_us - HAR_FRAME_US;
        stretch->label = entry->result.label;
    }
    stretch->end_us = entry->result.end_us;
    stretch->frames++;
    stretch->support += entry->result.confidence;
    stretch->rate_sum += entry->rate;
}

static int is_event(int label) { return label != HAR_UNKNOWN && label != HAR_BACKGROUND; }

/* Describes the stretch, and says whether it is an event. A short one loses confidence. */
static int judge(const har_stream *stream, const har_stretch *stretch, har_event *event)
{
    event->start_us = stretch->start_us;
    event->end_us = stretch->end_us;
    event->seconds = (float)stretch->frames * FRAME_S;
    event->label = stretch->frames ? stretch->label : HAR_UNKNOWN;
    event->confidence = stretch->frames ? stretch->support / (float)stretch->frames : 0.0f;
    event->count = 0;
    if (is_event(event->label)) {
        event->confidence *= smaller(1.0f, event->seconds / shortest_s[event->label]);
        if (stream->options.smooth && event->confidence < MIN_CONFIDENCE) {
            event->label = HAR_BACKGROUND;
            event->confidence = 1.0f - event->confidence;
        }
    }
    if (event->confidence < stream->options.threshold) event->label = HAR_UNKNOWN;
    if (event->label == HAR_UNKNOWN) event->confidence = 0.0f;
    if (!is_event(event->label)) return 0;
    if (HAR_COUNTS_REPETITIONS && is_counted[event->label]) {
        event->count = (uint32_t)smaller(larger(stretch->rate_sum * FRAME_S + 0.5f, 1.0f), 1e9f);
    }
    return 1;
}

int har_next_event(har_stream *stream, har_event *event)
{
    har_frames *frames = &stream->frames;
    for (;; frames->unseen--) {
        const har_entry *next = frames->unseen ? unseen_entry(stream, frames->unseen) : NULL;
        if (next ? !goes_on(&frames->stretch, next) : !frames->has_frames) {
            const int fires = judge(stream, &frames->stretch, event);
            frames->stretch.frames = 0;
            if (fires) return 1;
        }
        if (!next) return 0;
        follow(&frames->stretch, next);
    }
}

int har_now(const har_stream *stream, har_event *event)
{
    har_stretch stretch = stream->frames.stretch;
    for (int n = stream->frames.unseen; n; n--) follow(&stretch, unseen_entry(stream, n));
    /* Nothing is known of the time after a piece's end, until the next has a settled frame. */
    const int begins = stream->unsettled && unseen_entry(stream, 0)->begins_piece;
    if (begins || !stream->frames.has_frames) stretch.frames = 0;
    return judge(stream, &stretch, event);
}
