/* The stages for x86-64 with AVX2 and FMA. Nothing here runs unless the processor has both. */
#include "core.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define PATH_AVX2
#include "stages/stages.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const myo_stages myo_avx2_stages = {measure, decide, find_modes};
#endif
