/* Each channel's RMS over a window of steps, and whether it can be believed. */

/* No muscle gives 100 mV. NaN, infinite and absurd samples all end up beyond this. */
static const float MAX_POWER_UV2 = 1e10f;

static float *power_of(const myo_core *core, int64_t step)
{
    return (float *)(core->power + step % core->chain.window_steps * core->n_tiles);
}

/* A channel that has stood still for a whole window is silent. Left alone, its filter would ring
 * down into subnormal numbers, which some processors take a hundred times longer over. */
static void silence(myo_core *core, int channel)
{
    clear_filter(core, channel);
    for (int step = 0; step < core->chain.window_steps; step++)
        power_of(core, step)[channel] = 0;
}

/* Starts afresh each channel whose step was unusable, and hides it until it has settled. A step
 * in which no channel moved is not signal, nor is the one in which signal jumps back. */
static void vet_step(myo_core *core, float *power)
{
    const int n_channels = core->chain.n_channels, window_steps = core->chain.window_steps;
    const float *change = (const float *)core->change;
    const bool was_frozen = core->frozen;
    int moved = 0;
    while (moved < n_channels && change[moved] == 0)
        moved++;
    core->frozen = moved == n_channels;
    const float limit = core->frozen || was_frozen ? -1 : MAX_POWER_UV2;

    for (int channel = 0; channel < n_channels; channel++) {
        if (change[channel] != 0)
            core->flat[channel] = 0;
        else if (core->flat[channel] < window_steps && ++core->flat[channel] == window_steps)
            silence(core, channel);

        if (!(power[channel] <= limit)) {
            clear_filter(core, channel);
            core->ringing[channel] = core->chain.settle_steps;
            power[channel] = NAN;
        } else if (core->ringing[channel] > 0) {
            core->ringing[channel]--;
            power[channel] = NAN;
        }
    }
}

static void start_stream(myo_core *core)
{
    core->frozen = false;
    for (int channel = 0; channel < core->chain.n_channels; channel++) {
        clear_filter(core, channel);
        core->ringing[channel] = core->flat[channel] = 0;
    }
}

static void measure(myo_core *core, const float *samples_uv, float *restrict rms_uv)
{
    const int n_channels = core->chain.n_channels, window_steps = core->chain.window_steps;
    float *power = power_of(core, core->n_steps);
    if (core->n_steps == 0)
        start_stream(core);
    for (int i = 0; i < core->n_tiles; i++)
        filter_tile(core, samples_uv, i, (tile *)power + i);
    vet_step(core, power);

    /* The window is summed anew each time: a running total would drift. */
    for (int channel = 0; channel < n_channels; channel++)
        rms_uv[channel] = 0;
    for (int step = 0; step < window_steps; step++) {
        const float *part = power_of(core, step);
        for (int channel = 0; channel < n_channels; channel++)
            rms_uv[channel] += part[channel];
    }
    for (int channel = 0; channel < n_channels; channel++)
        rms_uv[channel] = sqrtf(rms_uv[channel] / (float)window_steps);
}
