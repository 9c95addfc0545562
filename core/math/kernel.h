/* For files with hot loops. A DLF_KERNEL function is compiled once for each x86-64 level, and the
 * loader picks the best that the processor has. Its calls to the functions declared here become
 * calls to glibc's vector maths. Elsewhere (ARM, clang, old glibc) both fall back to plain code. */
#pragma once

#include <math.h>
#include <stdint.h>

/* Clones crash under ThreadSanitizer. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                            \
    !defined(__SANITIZE_THREAD__)

#if __GNUC__ >= 12
#define DLF_KERNEL __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define DLF_KERNEL __attribute__((target_clones("avx512f", "avx2", "default")))
#endif

#define DLF_VECTOR __attribute__((simd("notinbranch")))
DLF_VECTOR float expf(float);
DLF_VECTOR float logf(float);
DLF_VECTOR double exp(double);
DLF_VECTOR double log(double);
DLF_VECTOR double sin(double);

#else
#define DLF_KERNEL
#endif

/* Unlike fmaxf and fminf, these are one vector instruction each. */
static inline float dlf_larger(float a, float b)
{
    return a > b ? a : b;
}

static inline float dlf_smaller(float a, float b)
{
    return a < b ? a : b;
}

/* expf within 2 ulp, for |x| < 87. A call to the library's makes a loop spill all its registers. */
static inline float dlf_bounded_exp(float x)
{
    const float rounder = 0x1.8p23F;
    union {
        float real;
        uint32_t bits;
    } twos = {x * 1.44269504F + rounder};
    const float k = twos.real - rounder, r = x - k * 0.693359375F + k * 2.12194440e-4F;
    const float series =
        1 +
        r * (1 + r * (0.5F + r * (1.0F / 6 +
                                  r * (1.0F / 24 +
                                       r * (1.0F / 120 + r * (1.0F / 720 + r * (1.0F / 5040)))))));

    twos.bits = (twos.bits + 127) << 23;
    return series * twos.real;
}
