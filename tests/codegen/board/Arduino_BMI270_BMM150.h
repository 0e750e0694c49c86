// Stands in for the Arduino core and the IMU's library. The chip's samples come from standard input,
// as lines of microseconds, three values in g and three in degrees a second.
//
// As in the real library, the axes are (-y, -x, z); only the newest sample is kept outside
// continuous mode; and in it, samples come in batches of eight whose first read is rubbish.
// Each line that the sketch prints holds it up for PAUSE_US, as a slow model would.
#include <array>
#include <cstdint>
#include <deque>
#include <iostream>

static uint32_t now_us;
static unsigned long micros() { return now_us; }
static void delay(unsigned long) {}

static struct {
    void begin(unsigned long) {}
    template <typename T> void print(T value) { std::cout << value; }
    template <typename T> void println(T value) { std::cout << value << '\n', now_us += PAUSE_US; }
} Serial;

static struct {
    typedef std::array<float, 6> Sample;
    std::deque<Sample> queue, accelerations, rotations;
    bool continuous = false;
    uint32_t sampled_us = 0;
    int begin() { return 1; }
    void setContinuousMode() { continuous = true; }
    float accelerationSampleRate() { return 99.84f; }
    int accelerationAvailable()
    {
        for (Sample sample; sampled_us < now_us && std::cin >> sampled_us;) {
            for (float &value : sample) std::cin >> value;
            queue.push_back(sample);
            if (queue.size() > (continuous ? 170u : 1u)) queue.pop_front();
        }
        const int batch = continuous ? 8 : 1;
        if ((int)queue.size() < batch) return 0;
        accelerations.assign(queue.begin(), queue.begin() + batch);
        queue.erase(queue.begin(), queue.begin() + batch);
        if (continuous) accelerations.push_front({{3, -3, 3, 900, -900, 900}});
        rotations = accelerations;
        return batch;
    }
    int readAcceleration(float &x, float &y, float &z) { return read(accelerations, 0, x, y, z); }
    int readGyroscope(float &x, float &y, float &z) { return read(rotations, 3, x, y, z); }
    int magneticFieldAvailable() { return 0; }
    int readMagneticField(float &, float &, float &) { return 0; }
    int read(std::deque<Sample> &from, int first, float &x, float &y, float &z)
    {
        x = -from[0][first + 1], y = -from[0][first], z = from[0][first + 2];
        from.pop_front();
        return 1;
    }
} IMU;

void setup();
void loop();

int main()
{
    setup();
    for (; std::cin; now_us += 1000) loop();
}
