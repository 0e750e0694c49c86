/* ---- The stream: pieces of even samples (har_dl.inference.stream) ----
 *
 * Grid 0 is the model's, with a track for each sensor. If the model's rate is not that of the step
 * counter, grid 1 has one more track of the first accelerometer.
 */

static int track_sensor(int track) { return track < HAR_SENSORS ? track : STEP_SENSOR; }

static void add_to_window(har_stream *stream, int sensor, const float point[3])
{
    const sensor_info *info = &sensors[sensor];
    for (int axis = 0; axis < info->axes; axis++) {
        float value = point[axis];
#if !HAR_HAS_GRAVITY
        if (info->kind == ACCELERATION && stream->options.has_gravity) {
            float *gravity = &stream->gravity[info->channel + axis];
            if (!stream->grids[0].has_points) *gravity = value;
            *gravity += GRAVITY_GAIN * (value - *gravity);
            value -= *gravity;
        }
#endif
        stream->work[(info->channel + axis) * HAR_SAMPLES + stream->filled] = value;
    }
}

/* Passes on each grid point that all sensors have settled or, if the piece `ends`, have reached. */
static void advance(har_stream *stream, int number, int ends)
{
    const grid_info *info = &grids[number];
    har_grid *grid = &stream->grids[number];
    while (grid->running) {
        int all_ready = 1;
        for (int t = info->first_track; t < info->end_track; t++) {
            har_track *track = &stream->tracks[t];
            for (; track->ready < HAR_POINTS; track->ready++) {
                const uint32_t at_us = point_us(grid, info, track->ready);
                if (ends ? since(newest_us(track), at_us) < 0 : !is_settled(track, at_us)) break;
                compute_point(info, track, at_us, point_at(grid, track, track->ready));
            }
            all_ready &= track->ready > 0;
        }
        if (!all_ready) return;
        for (int t = info->first_track; t < info->end_track; t++) {
            float *point = point_at(grid, &stream->tracks[t], 0);
#if HAR_COUNTS_STEPS
            if (t == STEP_TRACK) count_steps(stream, point, !grid->has_points);
#endif
            if (t < HAR_SENSORS) add_to_window(stream, t, point);
            point[0] = point[1] = point[2] = 0.0f;
            stream->tracks[t].ready--;
        }
        if (number == 0) label_point(stream);
        grid->slot = wrapped(grid->slot + 1, HAR_POINTS);
        grid->next += info->step;
        grid->has_points = 1;
    }
}

/* A piece starts at the earliest time that all sensors cover. `now_us` is the latest sample's. */
static void start_piece(har_stream *stream, int number, uint32_t now_us)
{
    const grid_info *info = &grids[number];
    har_grid *grid = &stream->grids[number];
    uint32_t start_us = sample_us(&stream->tracks[info->first_track], 0);
    for (int t = info->first_track; t < info->end_track; t++) {
        har_track *track = &stream->tracks[t];
        if (!track->count) return;
        const int32_t silence_us = since(now_us, newest_us(track));
        if (silence_us > (int32_t)sensors[track_sensor(t)].max_gap_us) track->count = 0;
        if (!track->count || silence_us < -MAX_LEAD_US) return;
        if (since(sample_us(track, 0), start_us) > 0) start_us = sample_us(track, 0);
    }
    for (int t = info->first_track; t < info->end_track; t++) {
        har_track *track = &stream->tracks[t];
        memset(track->points, 0, sizeof track->points);
        track->ready = 0;
    }
    grid->next = (uint64_t)start_us << 32 | 0x80000000u;
    grid->running = 1;
    grid->has_points = 0;
    if (number == 0) begin_labels(stream);
}

static void end_piece(har_stream *stream, int number)
{
    advance(stream, number, 1);
    if (number == 0 && stream->grids[0].running) end_labels(stream);
    stream->grids[number].running = 0;
}

static har_status resample(har_stream *stream, int t, uint32_t time_us, const float sample[3])
{
    const int number = HAR_GRIDS > 1 && t >= HAR_SENSORS;
    har_grid *grid = &stream->grids[number];
    har_track *track = &stream->tracks[t];
    har_status status = HAR_OK;
    if (track->count && time_us - newest_us(track) > sensors[track_sensor(t)].max_gap_us) {
        end_piece(stream, number);
        track->count = 0;
        status = HAR_GAP;
    }
    while (track->count == HAR_RING && !drop_oldest(grid, &grids[number], track)) {
        end_piece(stream, number);
        status = HAR_OUT_OF_STEP;
    }
    append_sample(track, time_us, sample);
    if (!grid->running) start_piece(stream, number, time_us);
    advance(stream, number, 0);
    return status;
}

void har_finish(har_stream *stream)
{
    /* The last frames are judged by the open block too, which no window reaches. */
    for (int sensor = 0; HAR_HAS_EVENTS && sensor < HAR_SENSORS; sensor++) {
        if (stream->health[sensor].blocks->samples) close_block(stream, sensor);
    }
    for (int number = HAR_GRIDS - 1; number >= 0; number--) end_piece(stream, number);
    for (int t = 0; t < HAR_TRACKS; t++) stream->tracks[t].count = 0;
    for (int sensor = 0; sensor < HAR_SENSORS; sensor++) reset_health(&stream->health[sensor]);
    stream->alarms = stream->has_clock = 0;
}

void har_init(har_stream *stream)
{
    memset(stream, 0, sizeof *stream);
    stream->options.has_gravity = stream->options.smooth = 1;
    stream->options.motion_gate = stream->options.health_gate = 1;
    har_finish(stream);
}

har_status har_push_sensor(har_stream *stream, int sensor, uint32_t time_us, const float *values)
{
    float sample[3] = {0.0f, 0.0f, 0.0f};
    har_status status = HAR_OK;
    if (sensor < 0 || sensor >= HAR_SENSORS) return HAR_NO_SUCH_SENSOR;
    if (HAR_HAS_GRAVITY && HAR_COUNTS_STEPS && !stream->options.has_gravity) return HAR_NO_GRAVITY;
    for (int axis = 0; axis < sensors[sensor].axes; axis++) {
        if (!(fabsf(values[axis]) <= MAX_VALUE)) return HAR_NOT_FINITE;
        sample[axis] = values[axis];
    }
    const har_track *track = &stream->tracks[sensor];
    const int32_t wait_us = track->count ? since(time_us, newest_us(track)) : 1;
    if (wait_us <= 0) {
        if (wait_us >= -MAX_SETBACK_US) return HAR_CLOCK_BACK;
        har_finish(stream);
        status = HAR_CLOCK_BACK;
    }
    if (!stream->has_clock) stream->block_edge_us = time_us - time_us % BLOCK_US;
    stream->has_clock = 1;
    if (!check_health(stream, sensor, time_us, sample)) {
        har_finish(stream);
        return HAR_TOO_FAST;
    }
    if (HAR_GRIDS > 1 && sensor == STEP_SENSOR) resample(stream, STEP_TRACK, time_us, sample);
    const har_status resampled = resample(stream, sensor, time_us, sample);
    return status == HAR_OK ? resampled : status;
}

har_status har_push(har_stream *stream, uint32_t time_us, const float values[HAR_CHANNELS])
{
    har_status first = HAR_OK;
    for (int sensor = 0; sensor < HAR_SENSORS; sensor++) {
        const har_status status =
            har_push_sensor(stream, sensor, time_us, values + sensors[sensor].channel);
        if (first == HAR_OK) first = status;
    }
    return first;
}

int har_next(har_stream *stream, har_result *result)
{
    if (!stream->settled) return 0;
    *result = entry_at(stream, 0)->result;
    drop_result(stream);
    return 1;
}

uint32_t har_steps(const har_stream *stream) { return stream->steps; }

const char *har_label_name(int label)
{
    return label >= 0 && label < HAR_CLASSES ? har_labels[label] : UNKNOWN_LABEL;
}

const char *har_status_text(har_status status)
{
    switch (status) {
    case HAR_OK: return "ok";
    case HAR_GAP: return "a gap ended the piece";
    case HAR_NOT_FINITE: return "a value is not finite, or is absurdly large";
    case HAR_CLOCK_BACK: return "the clock stood still or went back";
    case HAR_TOO_FAST: return "the rate is over HAR_MAX_RATE_HZ";
    case HAR_OUT_OF_STEP: return "one sensor fell too far behind another";
    case HAR_NO_GRAVITY: return "the model needs acceleration with gravity";
    case HAR_NO_SUCH_SENSOR: return "there is no such sensor";
    }
    return "no status";
}
