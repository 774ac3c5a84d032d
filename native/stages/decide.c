/* From one window's RMS to its features and its decision. */

/* Each mode sets its nearest cell to 1. One that lies half-way rounds up. */
static void draw_modes(myo_core *core, float *image)
{
    memset(image, 0, (size_t)core->n_cells * sizeof(float));
    core->n_mode_cells = 0;
    if (core->tables.bandwidth_factor == 0)
        return;

    for (int g = 0, first = 0; g < core->chain.n_grids; g++) {
        const myo_grid grid = core->chain.grids[g];
        float modes[2 * MAX_POINTS];
        const int n = find_modes(core->map + first, grid, core->tables.bandwidth_factor, modes);
        for (int m = 0; m < n; m++) {
            const int row = (int)(modes[2 * m] + 0.5f), column = (int)(modes[2 * m + 1] + 0.5f);
            const int cell = first + row * grid.n_columns + column;
            if (image[cell] == 0)
                core->mode_cells[core->n_mode_cells++] = cell;
            image[cell] = 1;
        }
        first += grid.n_rows * grid.n_columns;
    }
}

static myo_decision decide(myo_core *core, const float *rms_uv, float *features)
{
    const int n_regions = core->chain.n_regions;
    if (!make_map(core, rms_uv)) {
        for (int i = 0; i < 3 * n_regions + core->n_cells; i++)
            features[i] = NAN;
        return (myo_decision){.rejection = MYO_BAD_SIGNAL, .task = -1, .effort = -1};
    }
    describe_regions(core, features, features + n_regions);
    draw_modes(core, features + 3 * n_regions);
    if (core->tables.task.n_classes == 0)
        return (myo_decision){.rejection = MYO_NO_MODEL, .task = -1, .effort = -1};
    return classify(core, features);
}
