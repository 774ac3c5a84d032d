/* The activation map, and each region's intensity and centre of gravity (Jordanić et al. 2016). */

/* Far below any amplifier's noise, and far above any muscle. */
static const float SILENT_UV = 1e-3f, ABSURD_UV = 1e12f;

/* Makes the map through the repair table. False if a cell is unusable, or a whole grid silent. */
static bool make_map(myo_core *core, const float *rms_uv)
{
    const myo_lists repair = core->tables.repair;
    const float *weights = core->tables.repair_weights;
    for (int g = 0, cell = 0; g < core->chain.n_grids; g++) {
        const myo_grid grid = core->chain.grids[g];
        bool alive = false;
        for (const int end = cell + grid.n_rows * grid.n_columns; cell < end; cell++) {
            int k = repair.starts[cell];
            float value = weights[k] * rms_uv[repair.items[k]];
            while (++k < repair.starts[cell + 1])
                value += weights[k] * rms_uv[repair.items[k]];
            if (!(0 <= value && value <= ABSURD_UV))
                return false;
            alive |= value > SILENT_UV;
            core->map[cell] = value;
        }
        if (!alive)
            return false;
    }
    return true;
}

static void describe_regions(const myo_core *core, float *intensities, float *centres)
{
    const myo_lists regions = core->tables.regions;
    for (int region = 0; region < core->chain.n_regions; region++) {
        const int first = regions.starts[region], end = regions.starts[region + 1];
        float sum = 0, row_moment = 0, column_moment = 0;
        for (int k = first; k < end; k++) {
            const int cell = regions.items[k];
            const float value = core->map[cell] > SILENT_UV ? core->map[cell] : SILENT_UV;
            sum += value;
            row_moment += value * core->cell_rows[cell];
            column_moment += value * core->cell_columns[cell];
        }
        intensities[region] = log10f(sum / (float)(end - first));
        centres[2 * region] = row_moment / sum;
        centres[2 * region + 1] = column_moment / sum;
    }
}
