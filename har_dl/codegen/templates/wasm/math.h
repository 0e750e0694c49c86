/* What the core and the networks use of <math.h>: WebAssembly's own operations, and JavaScript's. */
#ifndef HAR_WASM_MATH_H
#define HAR_WASM_MATH_H

#define FROM_JAVASCRIPT(name) __attribute__((import_module("Math"), import_name(name)))
FROM_JAVASCRIPT("exp") double js_exp(double x);
FROM_JAVASCRIPT("log") double js_log(double x);
FROM_JAVASCRIPT("pow") double js_pow(double x, double y);
FROM_JAVASCRIPT("tanh") double js_tanh(double x);

#define INFINITY __builtin_inff()
#define HUGE_VAL __builtin_inf()
#define HUGE_VALF INFINITY
#define NAN __builtin_nanf("")
#define isfinite __builtin_isfinite
#define isnan __builtin_isnan
#define ceil __builtin_ceil
#define ceilf __builtin_ceilf
#define fabs __builtin_fabs
#define fabsf __builtin_fabsf
#define floor __builtin_floor
#define floorf __builtin_floorf
#define sqrt __builtin_sqrt
#define sqrtf __builtin_sqrtf
#define exp js_exp
#define log js_log
#define expf(x) ((float)js_exp(x))
#define logf(x) ((float)js_log(x))
#define powf(x, y) ((float)js_pow(x, y))
#define tanhf(x) ((float)js_tanh(x))

static inline double fmax(double a, double b) { return a > b || isnan(b) ? a : b; }
static inline double fmin(double a, double b) { return a < b || isnan(b) ? a : b; }
static inline float fmaxf(float a, float b) { return a > b || isnan(b) ? a : b; }
static inline float fminf(float a, float b) { return a < b || isnan(b) ? a : b; }
static inline double round(double x) { return __builtin_copysign(floor(fabs(x) + 0.5), x); }
static inline float roundf(float x) { return (float)round(x); }

/* Abramowitz and Stegun, formula 7.1.26, which is within 1.5e-7. */
static inline float erff(float x)
{
    double t = 1 / (1 + 0.3275911 * fabs(x));
    double sum = 1.421413741 + t * (-1.453152027 + t * 1.061405429);
    sum = t * (0.254829592 + t * (-0.284496736 + t * sum));
    return (float)__builtin_copysign(1 - sum * exp(-x * x), x);
}

#endif
