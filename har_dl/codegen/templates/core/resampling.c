/* ---- From uneven samples to an even grid (har_dl.signal.interpolate) ----
 *
 * The low-passed value of a grid point is the newest sample, less a share of each change from one
 * sample to the next. A sample that leaves the ring first pays its change into the points that
 * still wait, so the memory does not depend on the sensor's rate.
 */

static int ring_slot(const har_track *track, int index)
{
    return wrapped(track->oldest + index, HAR_RING);
}

static uint32_t sample_us(const har_track *track, int index)
{
    return track->time_us[ring_slot(track, index)];
}

static const float *sample_at(const har_track *track, int index)
{
    return track->samples[ring_slot(track, index)];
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

/* The filter's weight before the middle of two samples, which lie so far from the grid point. */
static float weight_before(const grid_info *info, int32_t first_us, int32_t second_us)
{
    const float cell = 0.5f * ((float)(first_us + second_us) * info->cell_rate + (float)info->taps);
    if (cell <= 0.0f) return 0.0f;
    if (cell >= (float)info->taps) return 1.0f;
    const int whole = (int)cell;
    return info->sums[whole] + (cell - (float)whole) * (info->sums[whole + 1] - info->sums[whole]);
}

/* Returns 0 if the points that the oldest sample bears on have no room yet. */
static int drop_oldest(const har_grid *grid, const grid_info *info, har_track *track)
{
    const float *from = sample_at(track, 0), *to = sample_at(track, 1);
    const uint32_t from_us = sample_us(track, 0), to_us = sample_us(track, 1);
    for (int ahead = track->ready; grid->running; ahead++) {
        const uint32_t at_us = point_us(grid, info, ahead);
        const int32_t first_us = since(from_us, at_us), second_us = since(to_us, at_us);
        if (first_us + second_us < -2 * REACH_US) break;
        if (ahead == HAR_POINTS) return 0;
        const float weight = weight_before(info, first_us, second_us);
        float *point = point_at(grid, track, ahead);
        for (int axis = 0; axis < 3; axis++) point[axis] -= weight * (to[axis] - from[axis]);
    }
    track->oldest = ring_slot(track, 1);
    track->count--;
    track->has_dropped = 1;
    return 1;
}

static void append_sample(har_track *track, uint32_t time_us, const float sample[3])
{
    const int slot = ring_slot(track, track->count++);
    track->time_us[slot] = time_us;
    for (int axis = 0; axis < 3; axis++) track->samples[slot][axis] = sample[axis];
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

static void compute_point(const grid_info *info, const har_track *track, uint32_t at_us,
                          float point[3])
{
    float x = point[0], y = point[1], z = point[2];
    const float *before = sample_at(track, 0);
    int32_t before_us = 0, first_us = 0, last_us = 0;
    int near = 0, left = 0;
    for (int i = 0, slot = track->oldest; i < track->count; i++) {
        const float *sample = track->samples[slot];
        const int32_t offset_us = since(track->time_us[slot], at_us);
        if (offset_us <= 0) left = i;
        if (offset_us >= -REACH_US && offset_us < REACH_US) {
            if (!near++) first_us = offset_us;
            last_us = offset_us;
        }
        const float weight = weight_before(info, before_us, offset_us);
        x -= weight * (sample[0] - before[0]);
        y -= weight * (sample[1] - before[1]);
        z -= weight * (sample[2] - before[2]);
        before = sample;
        before_us = offset_us;
        if (++slot == HAR_RING) slot = 0;
    }
    /* Only dense samples can have pushed the point's neighbours out of the ring. */
    if ((track->has_dropped && !left)
        || (float)(near - 1) > info->dense_rate * (float)(last_us - first_us)) {
        point[0] = before[0] + x;
        point[1] = before[1] + y;
        point[2] = before[2] + z;
    } else {
        interpolate(track, left, at_us, point);
    }
}
