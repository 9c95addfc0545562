/* For files with hot loops. A DLF_KERNEL function is compiled once for each x86-64 level, and the
 * loader picks the best that the processor has. Its calls to the functions declared here become
 * calls to glibc's vector maths. Elsewhere (ARM, clang, old glibc) both fall back to plain code. */
#pragma once

#include <math.h>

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
