/* ---- Counting steps (har_dl.signal.steps and har_dl.signal.strides) ---- */
#if HAR_COUNTS_STEPS

enum { LAGS = HAR_STRIDE_SPAN - COMPARED + 1 };

/* Each average starts as if its first value had always held. */
static float smoothed(float past[HAR_BELL], float value, int is_first)
{
    float total = 0.0f;
    for (int i = 0; is_first && i < HAR_BELL; i++) past[i] = value;
    for (const float *weight = bell; weight < bell + HAR_BELL; weight++) {
        const float older = *past;
        total += *weight * value;
        *past++ = value;
        value = older;
    }
    return total;
}

/* The longer histories are kept in 16 bits, which also keeps their running sums exact. */
static int16_t whole_units(float value, float largest)
{
    const float units = smaller(fabsf(value) * UNITS + 0.5f, largest);
    return (int16_t)(value < 0.0f ? -units : units);
}

/* The bounce less its recent level. `power` gets the recent mean square of that. */
static float swing_of(har_counter *counter, float bounce, int is_first, float *power)
{
    const int16_t units = whole_units(bounce, INT16_MAX);
    for (int i = 0; i < (is_first ? HAR_LEVEL_SAMPLES : 1); i++) {
        int16_t *oldest = &counter->bounces[(counter->slot + i) % HAR_LEVEL_SAMPLES];
        counter->bounce_sum += units - *oldest;
        *oldest = units;
    }
    const float swing = bounce - (float)counter->bounce_sum / (UNITS * HAR_LEVEL_SAMPLES);
    const int16_t newest = whole_units(swing, MAX_SWING_UNITS), oldest = counter->swings[counter->slot];
    counter->swing_squares += (uint32_t)(newest * newest - oldest * oldest);
    counter->swings[counter->slot] = newest;
    *power = (float)counter->swing_squares / (UNITS * UNITS * HAR_POWER_SAMPLES);
    return swing;
}

#if !HAR_HAS_GRAVITY
/* The eigenvector of the largest eigenvalue is what repeated squaring leaves of a matrix. */
static void renew_main_axis(har_counter *counter, float matrix[9])
{
    float diagonal[3] = {0.0f, 0.0f, 0.0f}, agreement = 0.0f, squares = 0.0f;
    for (int round = 0; round < 12; round++) {
        const float trace = matrix[0] + matrix[4] + matrix[8];
        float scaled[9];
        if (!(trace > 1e-30f)) return;
        for (int i = 0; i < 9; i++) scaled[i] = matrix[i] / trace;
        for (int i = 0; i < 9; i++) {
            const float *row = scaled + i / 3 * 3, *column = scaled + i % 3 * 3;
            matrix[i] = row[0] * column[0] + row[1] * column[1] + row[2] * column[2];
        }
    }
    for (int axis = 0; axis < 3; axis++) diagonal[axis] = matrix[4 * axis];
    const float *vector = matrix + 3 * first_largest(diagonal, 3);
    for (int axis = 0; axis < 3; axis++) {
        agreement += vector[axis] * counter->axis[axis];
        squares += vector[axis] * vector[axis];
    }
    const float length = agreement < 0.0f ? -sqrtf(squares) : sqrtf(squares);
    for (int axis = 0; axis < 3; axis++) counter->axis[axis] = vector[axis] / length;
}

/* Acceleration along the direction in which it has lately changed most. */
static float along_main_axis(har_counter *counter, const float accel[3], const float smooth[3])
{
    const int place = (counter->slot + HAR_POWER_SAMPLES - 1) % HAR_POWER_SAMPLES;
    const int part = place / AXIS_EVERY, begins = place % AXIS_EVERY == 0;
    float change[3], matrix[9];
    for (int axis = 0; axis < 3; axis++) {
        change[axis] = smooth[axis] - counter->smooth[axis];
        counter->smooth[axis] = smooth[axis];
        if (begins) counter->first_changes[part][axis] = change[axis];
    }
    for (int i = 0; i < 9; i++) {
        counter->products[part][i] += change[i / 3] * change[i % 3];
        if (begins) counter->products[part][i] = 0.0f;
    }
    if (place % AXIS_EVERY == AXIS_EVERY - 1) {
        for (int i = 0; i < 9; i++) {
            matrix[i] = 0.0f;
            for (int each = 0; each < HAR_AXIS_PARTS; each++) {
                const float *first = counter->first_changes[each];
                matrix[i] += counter->products[each][i];
                /* The oldest part's first change starts before the recent samples. */
                if (each != (part + 1) % HAR_AXIS_PARTS) matrix[i] += first[i / 3] * first[i % 3];
            }
        }
        renew_main_axis(counter, matrix);
    }
    return accel[0] * counter->axis[0] + accel[1] * counter->axis[1] + accel[2] * counter->axis[2];
}
#endif

static void keep_for_strides(har_counter *counter, const float smooth[3], int is_first)
{
    for (int copies = is_first ? HAR_STRIDE_SPAN : 1; copies; copies--) {
        for (int axis = 0; axis < 3; axis++) {
            counter->kept[counter->kept_slot][axis] = whole_units(smooth[axis], INT16_MAX);
        }
        counter->kept_slot = wrapped(counter->kept_slot + 1, HAR_STRIDE_SPAN);
    }
}

static int is_peak(const float *likeness, int lag)
{
    return likeness[lag] >= likeness[lag - 1] && likeness[lag] > likeness[lag + 1];
}

/* The samples after which the acceleration repeats itself, or 0 where that is not clear. */
static int stride_samples(const har_counter *counter, float bounce_power, float *work)
{
    enum { NEWEST = 3 * (HAR_STRIDE_SPAN - COMPARED) };
    float *recent = work, *likeness = work + 3 * HAR_STRIDE_SPAN;
    float sums[3] = {0.0f, 0.0f, 0.0f}, squares = 0.0f, power = 0.0f, earlier_power = 0.0f;
    for (int axis = 0; axis < 3; axis++) {
        float total = 0.0f;
        for (int i = 0; i < HAR_STRIDE_SPAN; i++) {
            const int slot = wrapped(counter->kept_slot + i, HAR_STRIDE_SPAN);
            recent[3 * i + axis] = (float)counter->kept[slot][axis] * (1.0f / UNITS);
            if (3 * i >= NEWEST) total += recent[3 * i + axis];
        }
        for (int i = axis; i < 3 * HAR_STRIDE_SPAN; i += 3) {
            recent[i] -= total / COMPARED;
            if (i >= NEWEST) squares += recent[i] * recent[i];
        }
    }
    power = squares / COMPARED;
    const int running = power > RUNNING_POWER;
    const int shortest = running ? MIN_RUNNING_LAG : MIN_WALKING_LAG;
    for (int lag = 1; lag < LAGS; lag++) {
        const float *earlier = recent + NEWEST - 3 * lag;
        float shared = 0.0f, level = 0.0f;
        for (int axis = 0; axis < 3; axis++) {
            const float enters = earlier[axis], leaves = earlier[3 * COMPARED + axis];
            sums[axis] += enters - leaves;
            squares += enters * enters - leaves * leaves;
            level += sums[axis] * sums[axis];
        }
        earlier_power = (squares - level / COMPARED) / COMPARED;
        if (lag < shortest - 1) continue;
        for (const float *now = recent + NEWEST; now < likeness; now += 3, earlier += 3) {
            shared += now[0] * earlier[0] + now[1] * earlier[1] + now[2] * earlier[2];
        }
        likeness[lag] = 2.0f * shared / COMPARED / (earlier_power + power + 1e-9f);
    }
    float best = -1.0f;
    for (int lag = shortest; lag < LAGS - 1; lag++) {
        if (is_peak(likeness, lag)) best = larger(best, likeness[lag]);
    }
    for (int lag = shortest; best >= MIN_LIKENESS && lag <= MAX_STRIDE_LAG; lag++) {
        if (!is_peak(likeness, lag) || likeness[lag] < best - LIKENESS_MARGIN) continue;
        const int could_be_step = !running && lag <= MAX_STEP_LAG;
        const int only_bounces = bounce_power > MAX_BOUNCE_SHARE * power;
        const int just_began = earlier_power < MIN_EARLIER_POWER * power;
        return could_be_step && (only_bounces || just_began) ? 0 : lag * STRIDE_EVERY;
    }
    return 0;
}

/* The steps that a rise confirms. The first of a walk wait until it has shown to be one. */
static uint32_t steps_of_rise(har_counter *counter, float power, float *work)
{
    const int interval = MAX_FILLED_SAMPLES + 1 - counter->patience;
    int steps = 1;
    counter->patience = MAX_FILLED_SAMPLES + 1;
    if (interval >= MIN_STRIDE_SAMPLES && interval <= MAX_FILLED_SAMPLES) {
        const int stride = stride_samples(counter, power, work);
        const int fitting = stride ? (4 * interval + stride) / (2 * stride) : 1;
        if (fitting > 1 && fitting <= MAX_FILLED) steps = fitting;
    }
    if ((float)interval < MIN_INTERVAL_SAMPLES * (float)steps
        || (float)interval > MAX_STEP_SAMPLES * (float)steps) {
        counter->run = counter->unconfirmed = 0;
    }
    counter->unconfirmed += steps;
    if (counter->run < MIN_RUN) counter->run++;
    if (counter->run < MIN_RUN) return 0;
    steps = counter->unconfirmed;
    counter->unconfirmed = 0;
    return (uint32_t)steps;
}

static void count_steps(har_stream *stream, const float accel[3], int is_first)
{
    har_counter *counter = &stream->counter;
    float smooth[3], power;
    if (is_first) {
        memset(counter, 0, sizeof *counter);
#if !HAR_HAS_GRAVITY
        counter->axis[2] = 1.0f;
#endif
    }
    for (int axis = 0; axis < 3; axis++) {
        smooth[axis] = smoothed(counter->past[axis], accel[axis], is_first);
    }
    if (counter->slot % STRIDE_EVERY == 0) keep_for_strides(counter, smooth, is_first);
    float bounce = sqrtf(accel[0] * accel[0] + accel[1] * accel[1] + accel[2] * accel[2]);
#if !HAR_HAS_GRAVITY
    if (!stream->options.has_gravity) bounce = along_main_axis(counter, accel, smooth);
#endif
    bounce = smoothed(counter->past[3], bounce, is_first);
    const float swing = swing_of(counter, bounce, is_first, &power);
    counter->slot = wrapped(counter->slot + 1, HAR_POWER_SAMPLES);
    if (counter->patience) counter->patience--;
    if (fabsf(swing) <= larger(MIN_SWING_SHARE * sqrtf(power), MIN_SWING)) return;
    if (swing > 0.0f && !counter->above) {
        /* Between two windows, the room that the model works in is free. */
        const uint32_t steps = steps_of_rise(counter, power, stream->work + HAR_CHANNELS * HAR_SAMPLES);
#if HAR_GATES_STEPS
        stream->swings += steps;
#else
        stream->steps += steps;
#endif
    }
    counter->above = swing > 0.0f;
}

#endif
