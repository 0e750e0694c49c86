/* One stream, behind functions of plain numbers, which JavaScript can call. */
#include "har_model.h"

#define EXPORT(name) __attribute__((export_name(name)))

static har_stream stream;
static har_result result;

EXPORT("start") void web_start(void) { har_init(&stream); }
EXPORT("finish") void web_finish(void) { har_finish(&stream); }
EXPORT("steps") uint32_t web_steps(void) { return har_steps(&stream); }
EXPORT("lag") int web_lag(void) { return HAR_LAG; }

EXPORT("push") int web_push(int sensor, uint32_t time_us, float x, float y, float z)
{
    const float values[3] = {x, y, z};
    return har_push_sensor(&stream, sensor, time_us, values);
}

/* While `next` returns 1, the functions below it describe one more window. */
EXPORT("next") int web_next(void) { return har_next(&stream, &result); }
EXPORT("endMicroseconds") uint32_t web_end_us(void) { return result.end_us; }
EXPORT("label") int web_label(void) { return result.label; }
EXPORT("confidence") float web_confidence(void) { return result.confidence; }
EXPORT("probability") float web_probability(int k) { return result.probabilities[k]; }
EXPORT("isFaulty") int web_is_faulty(void) { return result.doubts & HAR_DOUBT_FAULT; }
