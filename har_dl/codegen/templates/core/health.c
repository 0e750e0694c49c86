/* ---- Faults of a sensor, from its raw samples (har_dl.signal.health) ----
 *
 * blocks[0] is still open; blocks[1] is the latest closed one, and so on.
 */

static void clear_block(har_block *block)
{
    memset(block, 0, sizeof *block);
    for (int side = 0; side < 6; side++) block->peaks[side] = -INFINITY;
}

static void reset_health(har_health *health)
{
    memset(health, 0, sizeof *health);
    health->resolution = health->jump = INFINITY;
    for (int age = 0; age < HAR_RECENT_BLOCKS; age++) {
        clear_block(&health->blocks[age]);
        health->blocks[age].changed = age ? 7 : 0;
    }
}

/* Whether each axis of the block's lowest values is a whole multiple of `step`. */
static int is_round(const har_block *block, float step)
{
    for (int side = 3; side < 6; side++) {
        const float multiple = fabsf(block->peaks[side] / step);
        const float rest = multiple < 1e9f ? multiple - (float)(int32_t)(multiple + 0.5f) : 0.0f;
        if (fabsf(rest) >= ROUND_TOLERANCE) return 0;
    }
    return 1;
}

#if HAS_VECTORS
static float axis_range(const har_block *block, int axis)
{
    return block->peaks[axis] + block->peaks[axis + 3];
}

static float largest_range(const har_block *block)
{
    return larger(larger(axis_range(block, 0), axis_range(block, 1)), axis_range(block, 2));
}

static float block_size(const har_block *block)
{
    return block->samples ? sqrtf(block->squares / (float)block->samples) : 0.0f;
}

static int is_held(har_health *health, sensor_kind kind, float gravity, int device_moves)
{
    const vector_limits *limit = &limits[kind];
    const har_block *block = health->blocks;
    int changed = 0, samples = 0, snaps = 0, rounded = 0;
    float lively = INFINITY;
    for (int age = 0; age < HELD_BLOCKS; age++) {
        changed |= block[age].changed;
        samples += block[age].samples;
        lively = smaller(lively, largest_range(&block[age]));
    }
    const int held = samples >= HELD_SAMPLES ? ~changed & 7 : 0;
    health->stuck &= (uint8_t)~block->changed;
    for (int axis = 0; axis < 3; axis++) {
        /* Some gyroscopes write an exact zero for any slow turn. */
        const int snap = kind == ROTATION && block->peaks[axis + 3] == 0.0f;
        const float needed = larger(LIVELY_STEPS * health->resolution, snap ? limit->motion : 0.0f);
        if (lively > needed) health->stuck |= (uint8_t)(held & 1 << axis);
        snaps += snap;
    }
    for (int i = 0; i < limit->round_count; i++) rounded |= is_round(block, limit->round_steps[i]);
    const int off_rest = fabsf(block_size(block) - gravity) > limit->rest;
    const int abrupt = health->jump > FLICKER_STEPS * health->resolution
                       && health->resolution < limit->coarse && snaps < 3;
    const int never_changed = health->jump == INFINITY && !rounded;
    if (block->changed) health->frozen = 0;
    if (held == 7 && (device_moves || off_rest || abrupt || never_changed)) health->frozen = 1;
    return health->stuck || health->frozen;
}

static int is_clipped(const har_health *health, const vector_limits *limit)
{
    const har_block *blocks = health->blocks;
    const float needed = larger(LIVELY_STEPS * health->resolution, limit->motion);
    float peaks[6];
    for (int side = 0; side < 6; side++) {
        peaks[side] = -INFINITY;
        for (int age = 0; age < HAR_RECENT_BLOCKS; age++) {
            peaks[side] = larger(peaks[side], blocks[age].peaks[side]);
        }
    }
    for (int side = 0; side < 6; side++) {
        const int axis = wrapped(side, 3);
        const float peak = peaks[side], range = larger(peaks[axis] + peaks[axis + 3], MIN_STEP);
        int samples = 0, at_peak = 0, swings = 0;
        if (blocks->peaks[side] != peak || peak <= limit->lowest_range) continue;
        for (const har_block *block = blocks; block < blocks + HAR_RECENT_BLOCKS; block++) {
            samples += block->samples;
            if (block->peaks[side] != peak) continue;
            at_peak += block->at_peak[side];
            swings += axis_range(block, axis) > needed && block->at_peak[side] > 1;
        }
        float share = peak < limit->usual_range ? CLIPPED_SHARE : CLIPPED_SHARE_OF_USUAL_RANGE;
        share = larger(share, ROUNDED_PEAK * sqrtf(health->resolution / range));
        if (swings >= CLIPPED_BLOCKS && (float)at_peak >= share * (float)samples) return 1;
    }
    return 0;
}

static int has_dropouts(const har_block *blocks)
{
    int32_t holes = 0, samples = 0, holes_us = 0, other_us = 0;
    for (const har_block *block = blocks; block < blocks + HAR_RECENT_BLOCKS; block++) {
        holes += block->holes;
        samples += block->samples;
        holes_us += block->holes_us;
        other_us += block->other_us;
    }
    if (!blocks->holes || samples <= 2 * holes) return 0;
    const float usual_us = (float)holes * (float)other_us / (float)(samples - holes);
    return (float)holes_us > HOLE_INTERVALS * usual_us && (float)holes_us - usual_us > DROPOUTS_US;
}

static int has_wrong_unit(const har_block *blocks, float smallest, float largest)
{
    for (const har_block *block = blocks; block < blocks + HELD_BLOCKS; block++) {
        const float size = block_size(block);
        if (!block->changed || (size >= smallest && size <= largest)) return 0;
    }
    return 1;
}

/* Whether an accelerometer shows, in the block that ends at this time, that its device moves. */
static int saw_motion(const har_health *health, uint32_t end_us)
{
    const uint32_t age = (health->end_us - end_us) / BLOCK_US;
    if (age == 0) return largest_range(health->blocks) > limits[ACCELERATION].motion;
    return age < 8 && (health->moved >> age & 1);
}

static int vector_is_faulty(har_stream *stream, int sensor)
{
    har_health *health = &stream->health[sensor];
    const sensor_kind kind = (sensor_kind)sensors[sensor].kind;
    const int accelerometer = sensors[sensor].accelerometer;
    const int gravity = FEELS_GRAVITY && kind == ACCELERATION && stream->options.has_gravity;
    const int moves = accelerometer >= 0 && saw_motion(&stream->health[accelerometer], health->end_us);
    if (kind == ACCELERATION) health->moved |= (uint8_t)saw_motion(health, health->end_us);
    health->moving_blocks = moves ? health->moving_blocks + (health->moving_blocks < HELD_BLOCKS) : 0;
    /* A model of events was trained on impacts that clip, and across dropouts. */
    return is_held(health, kind, gravity ? GRAVITY : 0.0f, health->moving_blocks == HELD_BLOCKS)
           || (!HAR_HAS_EVENTS && (is_clipped(health, &limits[kind]) || has_dropouts(health->blocks)))
           || has_wrong_unit(health->blocks, gravity ? SMALLEST_WITH_GRAVITY : 0.0f,
                             limits[kind].largest);
}
#endif

#if HAS_SINGLE_CHANNELS
/* One channel is frozen only if it used to change with most of its samples. */
static int single_is_faulty(har_health *health, sensor_kind kind)
{
    const har_block *block = health->blocks;
    const float waited_us = (float)health->waited_us;
    health->waited_us = 0;
    health->held_samples += (float)block->samples;
    health->held_us += waited_us;
    if (block->changes) {
        health->changes += (float)block->changes;
        health->repeats += health->held_samples - (float)block->changes;
        health->held_samples = health->held_us = 0.0f;
    }
    const float steady = (health->repeats + 1.0f) / (health->repeats + health->changes + 1.0f);
    int odd = 1.0f - steady >= SINGLE_CHANGING_SHARE
              && -health->held_samples * logf(steady) > SINGLE_SURPRISE;
    odd |= kind == PRESSURE && health->changes == 0.0f && health->held_samples >= HELD_SAMPLES
           && !is_round(block, ROUND_PRESSURE);
    return odd && health->held_us >= SINGLE_HELD_US && block->peaks[3] != 0.0f;
}
#endif

/* A model that gives no number has been fed something absurd. */
static float number_or_fault(float output, har_result *result)
{
    if (fabsf(output) <= MAX_VALUE) return output;
    result->doubts |= HAR_DOUBT_FAULT;
    return 0.0f;
}

/* Keeps the alarms from `first_us` on, and says whether one of them comes before `last_us`. */
static int alarm_between(har_stream *stream, uint32_t first_us, uint32_t last_us)
{
    int kept = 0, found = 0;
    for (int i = 0; i < stream->alarms; i++) {
        const uint32_t alarm_us = stream->alarms_us[i];
        if (since(alarm_us, first_us) < TIE_US) continue;
        stream->alarms_us[kept++] = alarm_us;
        found |= since(last_us, alarm_us) > TIE_US;
    }
    stream->alarms = kept;
    return found;
}

static void raise_alarm(har_stream *stream, uint32_t alarm_us)
{
    int oldest = 0;
    for (int i = 0; i < stream->alarms; i++) {
        if (stream->alarms_us[i] == alarm_us) return;
        if (since(stream->alarms_us[i], stream->alarms_us[oldest]) < 0) oldest = i;
    }
    stream->alarms_us[stream->alarms < HAR_ALARMS ? stream->alarms++ : oldest] = alarm_us;
}

static void close_block(har_stream *stream, int sensor)
{
    har_health *health = &stream->health[sensor];
    int faulty = 0;
#if HAS_VECTORS
    if (sensors[sensor].axes == 3) faulty = vector_is_faulty(stream, sensor);
#endif
#if HAS_SINGLE_CHANNELS
    if (sensors[sensor].axes == 1) faulty = single_is_faulty(health, (sensor_kind)sensors[sensor].kind);
#endif
    if (faulty) raise_alarm(stream, health->end_us);
    for (int age = HAR_RECENT_BLOCKS - 1; age; age--) health->blocks[age] = health->blocks[age - 1];
    clear_block(health->blocks);
}

static void reach_peak(har_block *block, int side, float peak)
{
    block->at_peak[side] = peak == block->peaks[side] ? block->at_peak[side] + 1 : 1;
    block->peaks[side] = peak;
}

/* Returns 0 if the block now holds more samples than HAR_MAX_RATE_HZ allows. */
static int check_health(har_stream *stream, int sensor, uint32_t time_us, const float sample[3])
{
    har_health *health = &stream->health[sensor];
    har_block *block = health->blocks;
    const int is_first = !block->samples;
    /* All sensors share the edges of their blocks, also once the clock has wrapped. */
    const int32_t into_us = since(time_us, stream->block_edge_us) % BLOCK_US;
    stream->block_edge_us = time_us - (uint32_t)(into_us < 0 ? into_us + BLOCK_US : into_us);
    const uint32_t passed = (stream->block_edge_us + BLOCK_US - health->end_us) / BLOCK_US;
    if (passed && !is_first) {
        close_block(stream, sensor);
        health->moved = (uint8_t)(passed < 8 ? health->moved << passed : 0);
    }
    health->end_us = stream->block_edge_us + BLOCK_US;

    const uint32_t wait_us = is_first ? 0 : time_us - health->latest_us;
    health->latest_us = time_us;
    health->waited_us += wait_us;
    if (wait_us <= HOLE_US) {
        block->other_us += (int32_t)wait_us;
    } else if (wait_us <= sensors[sensor].max_gap_us) {
        block->holes++;
        block->holes_us += (int32_t)wait_us;
    }
    float jump = 0.0f;
    for (int axis = 0; axis < 3; axis++) {
        const float value = sample[axis];
        const float change = is_first ? 0.0f : fabsf(value - health->latest[axis]);
        health->latest[axis] = value;
        block->squares += value * value;
        if (change > 0.0f) block->changed |= (uint8_t)(1 << axis);
        if (change >= MIN_STEP) health->resolution = smaller(health->resolution, change);
        jump = larger(jump, change);
        if (value >= block->peaks[axis]) reach_peak(block, axis, value);
        if (-value >= block->peaks[axis + 3]) reach_peak(block, axis + 3, -value);
    }
    if (jump > 0.0f) {
        block->changes++;
        health->jump = jump;
    }
    return ++block->samples <= MAX_BLOCK_SAMPLES;
}
