/* The rest is the stream's own: it is here only so that you can set the memory aside. */

typedef struct {
    uint32_t time_us;
    float values[3];
} har_sample;

typedef struct {
    har_sample ring[HAR_RING];
    float points[HAR_POINTS][3]; /* the first `ready` are final */
    int oldest, count, ready;
} har_track;

typedef struct {
    uint64_t next; /* the next point's microseconds, with 32 bits after the point */
    int slot;
    uint8_t running, has_points;
} har_grid;

typedef struct {
    float peaks[6]; /* the highest x, y and z, and then the highest -x, -y and -z */
    float squares;
    int32_t holes_us, other_us;
    uint16_t at_peak[6], samples, changes;
    uint8_t holes, changed;
} har_block;

typedef struct {
    har_block blocks[HAR_RECENT_BLOCKS];
    float latest[3], resolution, jump;
    float changes, repeats, held_samples, held_us; /* of a single channel */
    uint32_t end_us, latest_us, waited_us;
    uint8_t stuck, frozen, moving_blocks;
    uint8_t moved; /* bit n: whether it saw motion n blocks before the open one */
} har_health;

typedef struct {
    float past[4][HAR_BELL];
#if !HAR_HAS_GRAVITY
    float smooth[3], axis[3], first_changes[HAR_AXIS_PARTS][3], products[HAR_AXIS_PARTS][9];
#endif
    int32_t bounce_sum;
    uint32_t swing_squares;
    int16_t bounces[HAR_LEVEL_SAMPLES], swings[HAR_POWER_SAMPLES], kept[HAR_STRIDE_SPAN][3];
    int16_t slot, kept_slot, above, patience, run, unconfirmed;
} har_counter;

#if HAR_HAS_EVENTS
typedef struct {
    har_result result; /* until it is settled, its label is the last of the best path so far */
    float rate;        /* repetitions a second */
    uint16_t stay;     /* the frames before this one that the best path spent in that label */
    uint8_t begins_piece;
} har_entry;

typedef struct {
    uint32_t start_us, end_us, frames;
    int label;
    float support, rate_sum; /* the sums of that label's probability, and of the rate */
} har_stretch;

typedef struct {
    uint64_t end; /* of the latest frame, as a grid's `next` */
    har_stretch stretch;
    int tick, leader, unseen, has_frames;
    int32_t scores[HAR_CLASSES + 1]; /* of the best path to unknown, and then to each class */
    uint16_t stays[HAR_CLASSES + 1];
#if HAR_STILL_FRAMES
    float anchor[3];
    int since_anchor, until_still, written, read;
    uint8_t is_still[HAR_STILL_FRAMES];
#endif
#if HAR_SAMPLES == 1
    uint16_t slots[HAR_RINGS];
    float rings[HAR_RING_VALUES];
#endif
} har_frames;
#else
typedef struct {
    har_result result;
    float behind[HAR_CLASSES]; /* how far the best path to each class is behind the best of all */
} har_entry;
#endif

struct har_stream {
    har_options options;
    uint32_t steps, block_edge_us;
    int has_clock, alarms, filled, queue_slot, settled, unsettled;
    har_grid grids[HAR_GRIDS];
    uint32_t alarms_us[HAR_ALARMS];
#if HAR_HAS_EVENTS
    har_frames frames;
#else
    float carried[HAR_CLASSES];
#endif
#if !HAR_HAS_GRAVITY
    float gravity[HAR_CHANNELS];
#endif
    har_entry queue[HAR_QUEUE];
    har_health health[HAR_SENSORS];
#if HAR_COUNTS_STEPS
    har_counter counter;
#endif
#if HAR_GATES_STEPS
    uint32_t swings; /* since the latest window; they are steps unless the next one is off foot */
    int off_foot;
#endif
    har_track tracks[HAR_TRACKS];
    float work[HAR_WORK]; /* the window, and then room for the model */
};
