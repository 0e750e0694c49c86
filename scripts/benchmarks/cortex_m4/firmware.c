/* A whole firmware around the exported recogniser, for QEMU's mps2-an386 (a Cortex-M4F).
 *
 * The emulator puts the samples into the board's external RAM, and the results are written to the
 * host's file results.bin: four words for each window or event; then the steps, all ticks, the bytes
 * of stack, and the ticks of the longest push.
 */
#include "har_model.h"

typedef struct {
    uint32_t time_us;
    float values[HAR_CHANNELS];
} sample;

typedef struct {
    uint32_t count;
    sample samples[];
} recording;

#define RECORDING ((const recording *)0x21000000)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define TIMER ((volatile uint32_t *)0x40000000) /* control, value, reload; it counts down */
#define UNTOUCHED 0xA5A5A5A5u
enum { STACK_WORDS = 16384, SYS_OPEN = 1, SYS_WRITE = 5, SYS_EXIT = 0x18 };

extern uint32_t data_source[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
static har_stream stream;

static uint32_t semihost(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void write_row(uint32_t file, uint32_t a, uint32_t b, uint32_t c, uint32_t d)
{
    const uint32_t row[] = {a, b, c, d}, request[] = {file, (uint32_t)row, sizeof row};
    semihost(SYS_WRITE, request);
}

static __attribute__((noinline)) void run(void)
{
    const uint32_t request[] = {(uint32_t) "results.bin", 5 /* "wb" */, 11};
    const uint32_t file = semihost(SYS_OPEN, request);
    uint32_t *deepest = stack_top - STACK_WORDS;
    uint32_t longest = 0;
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
    har_init(&stream);
    for (uint32_t i = 0; i <= RECORDING->count; i++) {
        const sample *next = &RECORDING->samples[i];
        const uint32_t before = TIMER[1];
        if (i < RECORDING->count) har_push(&stream, next->time_us, next->values);
        else har_finish(&stream);
        if (i < RECORDING->count && before - TIMER[1] > longest) longest = before - TIMER[1];
#if HAR_HAS_EVENTS
        har_event result;
        while (har_next_event(&stream, &result)) {
#else
        har_result result;
        while (har_next(&stream, &result)) {
#endif
            const uint32_t millionths = (uint32_t)(1e6f * result.confidence);
            write_row(file, result.end_us, (uint32_t)result.label, millionths,
                      (uint32_t)*har_label_name(result.label));
        }
    }
    const uint32_t ticks = UINT32_MAX - TIMER[1];
    while (*deepest == UNTOUCHED) deepest++;
    write_row(file, har_steps(&stream), ticks, 4 * (uint32_t)(stack_top - deepest), longest);
}

void reset(void)
{
    volatile uint32_t *to = data_start, *stack;
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb; isb; mov %0, sp" : "=r"(stack));
    for (const uint32_t *from = data_source; to < data_end;) *to++ = *from++;
    for (to = bss_start; to < bss_end;) *to++ = 0;
    for (to = stack_top - STACK_WORDS; to < stack;) *to++ = UNTOUCHED;
    run();
    semihost(SYS_EXIT, (void *)0x20026); /* the program has ended */
}

static void fault(void) { semihost(SYS_EXIT, (void *)0x20023); /* with an error */ }

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
