/* ---- Running a model on a window, of which the next window needs all but the first ADVANCE ---- */

/* Called once the model has read the window: it may then work in all but the first KEPT values. */
static void pack_overlap(float *window)
{
    float *to = window;
    for (int channel = 0; channel < HAR_CHANNELS; channel++) {
        for (int i = ADVANCE; i < HAR_SAMPLES; i++) *to++ = window[channel * HAR_SAMPLES + i];
    }
}

static void unpack_overlap(float *window)
{
    const float *from = window + KEPT;
    for (int channel = HAR_CHANNELS - 1; channel >= 0; channel--) {
        for (int i = HAR_SAMPLES - ADVANCE - 1; i >= 0; i--) {
            window[channel * HAR_SAMPLES + i] = *--from;
        }
    }
}

static void run_window(har_stream *stream, float *outputs)
{
    run_model(stream->work, outputs, stream->work + KEPT, stream->work);
    unpack_overlap(stream->work);
    stream->filled = HAR_SAMPLES - ADVANCE;
}
