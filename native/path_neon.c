/* The stages for 64-bit ARM, where every processor has NEON. */
#include "core.h"

#ifdef __aarch64__

/* Scheduling before registers are allocated makes GCC spill the filter's state. */
#ifndef __clang__
#pragma GCC optimize("no-schedule-insns")
#endif

#include <arm_neon.h>

#define PATH_NEON
#include "stages/stages.h"

const myo_stages myo_neon_stages = {measure, decide, find_modes};
#endif
