/* Feeds two streams by turns, as firmware would. The second gets other values on another clock.
 *
 * Each input record is a sensor (-9 for har_finish), a time in microseconds and three floats.
 * For the first stream it prints "s STATUS" and "w END LABEL CONFIDENCE STEPS DOUBTS", then steps.
 * Events are "e START END LABEL CONFIDENCE COUNT". What is going on before the end is such an "n".
 */
#include <stdio.h>
#include <stdlib.h>

#include "har_model.h"

#if HAR_HAS_EVENTS
static void print_event(char kind, const har_event *event)
{
    printf("%c %lu %lu %d %f %lu\n", kind, (unsigned long)event->start_us, (unsigned long)event->end_us,
           event->label, (double)event->confidence, (unsigned long)event->count);
}
#endif

int main(int argc, char **argv)
{
    struct { int32_t sensor; uint32_t time_us; float values[3]; } record;
    har_stream *stream = malloc(sizeof *stream), *other = malloc(sizeof *other);
    har_result result;
    har_init(stream);
    har_init(other);
    if (argc > 1) stream->options.has_gravity = (uint8_t)atoi(argv[1]);
    if (argc > 2) stream->options.threshold = (float)atof(argv[2]);
    if (argc > 3) stream->options.smooth = (uint8_t)atoi(argv[3]);
    for (int more = 1; more;) {
        more = fread(&record, sizeof record, 1, stdin) == 1;
#if HAR_HAS_EVENTS
        har_event event;
        har_now(other, &event);
        har_now(stream, &event);
        if (!more) print_event('n', &event);
#endif
        if (!more || record.sensor == -9) {
            har_finish(stream);
        } else {
            const float halves[3] = {record.values[2] / 2, record.values[0], record.values[1]};
            const har_status status =
                har_push_sensor(stream, record.sensor, record.time_us, record.values);
            if (status != HAR_OK) printf("s %d\n", (int)status);
            har_push_sensor(other, record.sensor, record.time_us + 123456u, halves);
        }
        while (har_next(stream, &result)) {
            printf("w %lu %d %f %lu %d\n", (unsigned long)result.end_us, result.label,
                   (double)result.confidence, (unsigned long)result.steps, result.doubts);
        }
#if HAR_HAS_EVENTS
        while (har_next_event(stream, &event)) print_event('e', &event);
#endif
    }
    printf("%lu\n", (unsigned long)har_steps(stream));
    free(stream);
    free(other);
    return 0;
}
