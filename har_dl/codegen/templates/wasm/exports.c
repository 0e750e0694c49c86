/* One stream, behind functions of plain numbers, which JavaScript can call. */
#include "har_model.h"

#define EXPORT(name) __attribute__((export_name(name)))

static har_stream stream;
static har_result result;

EXPORT("start") void web_start(void) { har_init(&stream); }
EXPORT("finish") void web_finish(void) { har_finish(&stream); }
EXPORT("steps") uint32_t web_steps(void) { return har_steps(&stream); }
EXPORT("lag") int web_lag(void) { return HAR_LAG; }
EXPORT("delayMicroseconds") uint32_t web_delay_us(void) { return HAR_DELAY_US; }
EXPORT("frameMicroseconds") double web_frame_us(void) { return 1e6 * HAR_HOP / HAR_RATE_HZ; }

EXPORT("push") int web_push(int sensor, uint32_t time_us, float x, float y, float z)
{
    const float values[3] = {x, y, z};
    return har_push_sensor(&stream, sensor, time_us, values);
}

/* While `next` returns 1, the functions below it describe one more window or frame. */
EXPORT("next") int web_next(void) { return har_next(&stream, &result); }
EXPORT("endMicroseconds") uint32_t web_end_us(void) { return result.end_us; }
EXPORT("label") int web_label(void) { return result.label; }
EXPORT("confidence") float web_confidence(void) { return result.confidence; }
EXPORT("probability") float web_probability(int k) { return result.probabilities[k]; }
EXPORT("isFaulty") int web_is_faulty(void) { return result.doubts & HAR_DOUBT_FAULT; }

#if HAR_HAS_EVENTS
static har_event event;

static int count_of(const har_event *each) { return each->count ? (int)each->count : -1; }

/* While `nextEvent` returns 1, the functions below it describe one more event. So they do after
 * `now`, for what is going on; it returns 1 if that is an event so far.
 */
EXPORT("nextEvent") int web_next_event(void) { return har_next_event(&stream, &event); }
EXPORT("now") int web_now(void) { return har_now(&stream, &event); }
EXPORT("eventStartMicroseconds") uint32_t web_event_start_us(void) { return event.start_us; }
EXPORT("eventEndMicroseconds") uint32_t web_event_end_us(void) { return event.end_us; }
EXPORT("eventLabel") int web_event_label(void) { return event.label; }
EXPORT("eventConfidence") float web_event_confidence(void) { return event.confidence; }
EXPORT("eventCount") int web_event_count(void) { return count_of(&event); }

EXPORT("currentCount") int web_current_count(void)
{
    har_event current;
    har_now(&stream, &current);
    return count_of(&current);
}
#else
EXPORT("nextEvent") int web_next_event(void) { return 0; }
EXPORT("currentCount") int web_current_count(void) { return -1; }
#endif
