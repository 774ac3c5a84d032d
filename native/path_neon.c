/* The stages for 64-bit ARM, where every processor has NEON. */
#include "core.h"

#ifdef __aarch64__
#include <arm_neon.h>

#define PATH_NEON
#include "stages/stages.h"

const myo_stages myo_neon_stages = {measure, decide, find_modes};
#endif
