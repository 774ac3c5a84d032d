/* Band-pass and mains notches: a cascade of biquads over one step, with channels in the lanes. */

enum { TILE_VECTORS = TILE / LANES };

static tile *history_of(const myo_core *core, int tile_index)
{
    return core->history + tile_index * (core->chain.n_sections + 1) * 2;
}

/* Fetches a tile of the step, less each channel's previous sample.
 *
 * The first section ignores a constant, so this changes nothing but the rounding: an electrode's
 * offset can be ten thousand times its signal, and would use up single precision. */
static void fetch_tile(myo_core *core, const float *samples_uv, int tile_index)
{
    const int n_channels = core->chain.n_channels, n_samples = core->chain.step_samples;
    const int first = tile_index * TILE;
    const size_t width = (size_t)(n_channels - first < TILE ? n_channels - first : TILE);
    tile *signal = core->signal, *level = &core->level[tile_index];
    tile *history = history_of(core, tile_index);

    const float *from = samples_uv + first;
    int stride = n_channels;
    if (width < TILE) {
        memset(signal, 0, (size_t)n_samples * sizeof(tile));
        for (int t = 0; t < n_samples; t++)
            memcpy(&signal[t], from + t * stride, width * sizeof(float));
        from = (const float *)signal;
        stride = TILE;
    }
    if (core->n_steps == 0)
        memcpy(level, from, sizeof(tile));
    const tile previous = *level;
    memcpy(level, from + (n_samples - 1) * stride, sizeof(tile));

    ints change[TILE_VECTORS] = {{0}};
    for (int t = 0; t < n_samples; t++)
        for (int v = 0; v < TILE_VECTORS; v++) {
            const floats x = load(from + t * stride + v * LANES) - load(previous.at + v * LANES);
            store(signal[t].at + v * LANES, x);
            change[v] |= (ints)x;
        }
    memcpy(&core->change[tile_index], change, sizeof(tile));
    for (int i = 0; i < TILE; i++) {
        history[1].at[i] -= history[0].at[i];
        history[0].at[i] = 0;
    }
}

/* One biquad in direct form I, in place. `history` holds x[-1], x[-2], y[-1] and y[-2]. The first
 * two are brought up to date here; the others are the next section's x. */
static void run_section(myo_section section, tile *restrict history, tile *restrict signal,
                        int n_samples)
{
    floats x1[TILE_VECTORS], x2[TILE_VECTORS], y1[TILE_VECTORS], y2[TILE_VECTORS];
    for (int v = 0; v < TILE_VECTORS; v++) {
        x1[v] = load(history[0].at + v * LANES), x2[v] = load(history[1].at + v * LANES);
        y1[v] = load(history[2].at + v * LANES), y2[v] = load(history[3].at + v * LANES);
    }
    for (int t = 0; t < n_samples; t++)
        for (int v = 0; v < TILE_VECTORS; v++) {
            const floats x = load(signal[t].at + v * LANES);
            const floats y = x + x2[v] + section.b1 * x1[v] - section.a2 * y2[v] - section.a1 * y1[v];
            store(signal[t].at + v * LANES, y);
            x2[v] = x1[v], x1[v] = x;
            y2[v] = y1[v], y1[v] = y;
        }
    for (int v = 0; v < TILE_VECTORS; v++)
        store(history[0].at + v * LANES, x1[v]), store(history[1].at + v * LANES, x2[v]);
}

/* Filters a tile of the step, and gives the mean square of each channel. */
static void filter_tile(myo_core *core, const float *samples_uv, int tile_index, tile *power)
{
    const myo_chain *chain = &core->chain;
    const int n_samples = chain->step_samples;
    const tile *signal = core->signal;
    tile *history = history_of(core, tile_index);

    fetch_tile(core, samples_uv, tile_index);
    for (int s = 0; s < chain->n_sections; s++, history += 2)
        run_section(chain->sections[s], history, core->signal, n_samples);
    history[1] = n_samples > 1 ? signal[n_samples - 2] : history[0];
    history[0] = signal[n_samples - 1];

    floats sums[TILE_VECTORS] = {{0}};
    for (int t = 0; t < n_samples; t++)
        for (int v = 0; v < TILE_VECTORS; v++) {
            const floats y = load(signal[t].at + v * LANES) * chain->gain;
            sums[v] += y * y;
        }
    for (int v = 0; v < TILE_VECTORS; v++)
        store(power->at + v * LANES, sums[v] / (float)n_samples);
}

/* Puts one channel's filter at rest. */
static void clear_filter(myo_core *core, int channel)
{
    tile *history = history_of(core, channel / TILE);
    for (int i = 0; i < (core->chain.n_sections + 1) * 2; i++)
        history[i].at[channel % TILE] = 0;
}
