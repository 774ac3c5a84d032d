/* The stages for any processor: the compiler makes what it can of the vectors. */
#include "stages/stages.h"

const myo_stages myo_portable_stages = {measure, decide, find_modes};
