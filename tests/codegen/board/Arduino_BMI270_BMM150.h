// Stands in for the Arduino core and the IMU's library. The samples come from standard input, as
// lines of microseconds, three values in g and three in degrees a second.
#include <cstdint>
#include <iostream>

static struct {
    void begin(unsigned long) {}
    template <typename T> void print(T value) { std::cout << value; }
    template <typename T> void println(T value) { std::cout << value << '\n'; }
} Serial;

static struct {
    unsigned long now;
    float values[6];
    int begin() { return 1; }
    int accelerationAvailable() { return 1; }
    int gyroscopeAvailable() { return 1; }
    int magneticFieldAvailable() { return 0; }
    int readAcceleration(float &x, float &y, float &z) { return read(0, x, y, z); }
    int readGyroscope(float &x, float &y, float &z) { return read(3, x, y, z); }
    int readMagneticField(float &, float &, float &) { return 0; }
    int read(int first, float &x, float &y, float &z)
    {
        x = values[first], y = values[first + 1], z = values[first + 2];
        return 1;
    }
} IMU;

static unsigned long micros() { return IMU.now; }
static void delay(unsigned long) {}
void setup();
void loop();

int main()
{
    setup();
    while (std::cin >> IMU.now) {
        for (float &value : IMU.values) std::cin >> value;
        loop();
    }
}
