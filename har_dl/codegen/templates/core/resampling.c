/* ---- From uneven samples to an even grid (har_dl.signal.interpolate) ----
 *
 * The low-passed value of a grid point is the newest sample, less a share of each change from one
 * sample to the next. A sample that leaves the ring first pays its change into the points that
 * still wait, so the memory does not depend on the sensor's rate.
 */

static uint32_t sample_us(const har_track *track, int index)
{
    return track->ring[wrapped(track->oldest + index, HAR_RING)].time_us;
}

static const float *sample_at(const har_track *track, int index)
{
    return track->ring[wrapped(track->oldest + index, HAR_RING)].values;
}

static uint32_t newest_us(const har_track *track) { return sample_us(track, track->count - 1); }

/* The time of the point that comes `ahead` after the grid's next. */
static uint32_t point_us(const har_grid *grid, const grid_info *info, int ahead)
{
    return (uint32_t)((grid->next + info->step * (uint32_t)ahead) >> 32);
}

static float *point_at(const har_grid *grid, har_track *track, int ahead)
{
    return track->points[wrapped(grid->slot + ahead, HAR_POINTS)];
}

/* The place in the filter of the middle of two samples, which lie so far from the grid point. */
static float cell_of(const grid_info *info, int32_t first_us, int32_t second_us)
{
    return (float)(first_us + second_us) * info->half_cell_rate + info->half_taps;
}

/* The filter's weight before a place that is not negative. A macro, since it runs most of all. */
#define WEIGHT_BEFORE(info, cell, whole) \
    ((whole) >= (info)->taps ? 1.0f \
     : (info)->sums[whole] \
       + ((cell) - (float)(whole)) * ((info)->sums[(whole) + 1] - (info)->sums[whole]))

/* Returns 0 if the points that the oldest sample bears on have no room yet. */
static int drop_oldest(const har_grid *grid, const grid_info *info, har_track *track)
{
    const float *from = sample_at(track, 0), *to = sample_at(track, 1);
    const float x = to[0] - from[0], y = to[1] - from[1], z = to[2] - from[2];
    const uint32_t at_us = point_us(grid, info, track->ready);
    float (*point)[3] = &track->points[wrapped(grid->slot + track->ready, HAR_POINTS)];
    int room = HAR_POINTS - track->ready;
    if (grid->running) {
        float cell = cell_of(info, since(sample_us(track, 0), at_us), since(sample_us(track, 1), at_us));
        for (; cell > 0.0f; cell -= info->cells) {
            if (!room--) return 0;
            const int whole = (int)cell;
            const float weight = WEIGHT_BEFORE(info, cell, whole);
            (*point)[0] -= weight * x;
            (*point)[1] -= weight * y;
            (*point)[2] -= weight * z;
            if (++point == track->points + HAR_POINTS) point -= HAR_POINTS;
        }
    }
    track->oldest = wrapped(track->oldest + 1, HAR_RING);
    track->count--;
    return 1;
}

static void append_sample(har_track *track, uint32_t time_us, const float sample[3])
{
    const har_sample newest = {time_us, {sample[0], sample[1], sample[2]}};
    track->ring[wrapped(track->oldest + track->count++, HAR_RING)] = newest;
}

/* Catmull-Rom interpolation between the samples `left` and `left` + 1. */
static void interpolate(const har_track *track, int left, uint32_t at_us, float point[3])
{
    const float *x[4];
    float t[4];
    for (int i = 0; i < 4; i++) {
        int index = left + i - 1;
        if (index >= track->count) index = track->count - 1;
        if (index < 0) index = 0;
        x[i] = sample_at(track, index);
        t[i] = (float)since(sample_us(track, index), at_us);
    }
    float rise = 0.0f, leaving = 0.0f, arriving = 0.0f;
    if (t[2] > t[1]) {
        const float wait = t[2] - t[1], u = smaller(larger(-t[1] / wait, 0.0f), 1.0f);
        rise = u * u * (3.0f - 2.0f * u);
        leaving = wait / (t[2] - t[0]) * u * (1.0f - u) * (1.0f - u);
        arriving = wait / (t[3] - t[1]) * u * u * (1.0f - u);
    }
    for (int a = 0; a < 3; a++) {
        point[a] = x[1][a] + ((x[2][a] - x[1][a]) * rise + (x[2][a] - x[0][a]) * leaving
                              - (x[3][a] - x[1][a]) * arriving);
    }
}

/* Whether no later sample can change the value at this time. */
static int is_settled(const har_track *track, uint32_t at_us)
{
    return track->count > 1 && since(newest_us(track), at_us) >= REACH_US + SETTLE_US
           && since(sample_us(track, track->count - 2), at_us) >= SETTLE_US;
}

static void low_pass(const grid_info *info, const har_track *track, uint32_t at_us, float point[3])
{
    float x = point[0], y = point[1], z = point[2];
    const har_sample *each = &track->ring[track->oldest], *const end = track->ring + HAR_RING;
    float last_x = each->values[0], last_y = each->values[1], last_z = each->values[2];
    int32_t last_us = since(each->time_us, at_us);
    for (int left = track->count - 1; left; left--) {
        if (++each == end) each -= HAR_RING;
        const float *sample = each->values;
        const int32_t offset_us = since(each->time_us, at_us);
        const float cell = cell_of(info, last_us, offset_us);
        if (cell > 0.0f) {
            const int whole = (int)cell;
            const float weight = WEIGHT_BEFORE(info, cell, whole);
            x -= weight * (sample[0] - last_x);
            y -= weight * (sample[1] - last_y);
            z -= weight * (sample[2] - last_z);
        }
        last_x = sample[0];
        last_y = sample[1];
        last_z = sample[2];
        last_us = offset_us;
    }
    point[0] = last_x + x;
    point[1] = last_y + y;
    point[2] = last_z + z;
}

/* Whether the ring has lost the sample before this time, or is filled by the samples near it. */
static int is_crowded(const har_track *track, uint32_t at_us)
{
    const int32_t oldest_us = since(sample_us(track, 0), at_us);
    return oldest_us > 0
           || (oldest_us >= -REACH_US && since(sample_us(track, track->count - 3), at_us) < REACH_US);
}

/* Samples that are denser than the grid are low-pass filtered, and others are interpolated. */
static void compute_point(const grid_info *info, const har_track *track, uint32_t at_us,
                          float point[3])
{
    if (track->count < HAR_RING || !is_crowded(track, at_us)) {
        int32_t first_us = 0, last_us = 0;
        int near = 0, left = 0;
        for (int i = 0; i < track->count; i++) {
            const int32_t offset_us = since(sample_us(track, i), at_us);
            if (offset_us <= 0) left = i;
            if (offset_us < -REACH_US || offset_us >= REACH_US) continue;
            if (!near++) first_us = offset_us;
            last_us = offset_us;
        }
        if ((float)(near - 1) <= info->dense_rate * (float)(last_us - first_us)) {
            interpolate(track, left, at_us, point);
            return;
        }
    }
    low_pass(info, track, at_us, point);
}
