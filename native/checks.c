/* Every count and index that a caller hands over. The stages then run without checks. */
#include "core.h"

static bool within(int64_t value, int64_t low, int64_t high)
{
    return low <= value && value <= high;
}

static bool all_finite(const float *values, int n)
{
    for (int i = 0; i < n; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

static bool all_below(const int32_t *indices, int n, int limit)
{
    for (int i = 0; i < n; i++)
        if (!within(indices[i], 0, limit - 1))
            return false;
    return true;
}

static bool path_runs_here(myo_path path)
{
    return path == MYO_PORTABLE || path == myo_best_path();
}

static bool grid_fits(myo_grid grid)
{
    return grid.n_rows > 0 && within((int64_t)grid.n_rows * grid.n_columns, 1, MYO_MAX_GRID_CELLS);
}

static bool filter_is_stable(const myo_chain *chain)
{
    if (!within(chain->n_sections, 1, MYO_MAX_SECTIONS) || chain->sections[0].b1 != -2)
        return false;
    for (int s = 0; s < chain->n_sections; s++) {
        const myo_section section = chain->sections[s];
        if (!(fabsf(section.b1) <= 2 && section.a2 < 1 && fabsf(section.a1) < 1.0 + section.a2))
            return false;
    }
    return isnormal(chain->gain);
}

int myo_count_cells(const myo_chain *chain)
{
    int n_cells = 0;
    for (int g = 0; g < chain->n_grids; g++)
        n_cells += chain->grids[g].n_rows * chain->grids[g].n_columns;
    return n_cells;
}

myo_status myo_check_chain(const myo_chain *chain)
{
    if (!path_runs_here(chain->path))
        return MYO_BAD_PATH;
    if (!filter_is_stable(chain))
        return MYO_BAD_FILTER;
    if (!within(chain->step_samples, 1, MYO_MAX_STEP_SAMPLES) ||
        !within(chain->window_steps, 1, MYO_MAX_WINDOW_STEPS) || chain->settle_steps < 0)
        return MYO_BAD_WINDOW;
    if (!within(chain->n_channels, 1, MYO_MAX_CHANNELS) ||
        !within(chain->n_grids, 1, MYO_MAX_GRIDS))
        return MYO_BAD_GRIDS;
    for (int g = 0; g < chain->n_grids; g++)
        if (!grid_fits(chain->grids[g]))
            return MYO_BAD_GRIDS;
    if (myo_count_cells(chain) > MYO_MAX_CELLS)
        return MYO_BAD_GRIDS;
    return within(chain->n_regions, 1, MYO_MAX_REGIONS) ? MYO_OK : MYO_BAD_REGIONS;
}

static bool lists_are_sound(myo_lists lists, int n_lists, int item_limit)
{
    if (lists.starts[0] != 0 || lists.starts[n_lists] != lists.n_items)
        return false;
    for (int i = 0; i < n_lists; i++)
        if (lists.starts[i] >= lists.starts[i + 1])
            return false;
    return all_below(lists.items, lists.n_items, item_limit);
}

static bool classifier_is_sound(const myo_classifier *step, int n_cells, int n_features)
{
    if (step->n_classes == 0)
        return true;
    if (!within(step->n_classes, 1, MYO_MAX_CLASSES) ||
        !within(step->n_direct, 0, MYO_MAX_DIMENSIONS) ||
        !within(step->n_components, 0, MYO_MAX_DIMENSIONS - step->n_direct))
        return false;
    return all_below(step->direct, step->n_direct, n_features) &&
           all_finite(step->loadings, n_cells * step->n_components) &&
           all_finite(step->baseline, step->n_components) &&
           all_finite(step->weights, step->n_classes * (step->n_direct + step->n_components)) &&
           all_finite(step->bias, step->n_classes);
}

static bool model_is_sound(const myo_tables *tables, int n_cells, int n_features)
{
    if (!classifier_is_sound(&tables->task, n_cells, n_features))
        return false;
    const int n_tasks = tables->task.n_classes;
    if (n_tasks == 0)
        return true;
    for (int task = 0; task < n_tasks; task++)
        if (!classifier_is_sound(&tables->efforts[task], n_cells, n_features) ||
            !(tables->max_distance[task] >= 0))
            return false;
    const int n_judged = tables->n_judged;
    return within(n_judged, 0, tables->task.n_direct + tables->task.n_components) &&
           all_finite(tables->means, n_tasks * n_judged) &&
           all_finite(tables->whitening, n_judged * n_judged) &&
           isfinite(tables->min_confidence);
}

myo_status myo_check_tables(const myo_chain *chain, const myo_tables *tables)
{
    const int n_cells = myo_count_cells(chain), n_features = 3 * chain->n_regions + n_cells;
    if (!lists_are_sound(tables->repair, n_cells, chain->n_channels) ||
        !all_finite(tables->repair_weights, tables->repair.n_items))
        return MYO_BAD_REPAIR;
    if (!lists_are_sound(tables->regions, chain->n_regions, n_cells))
        return MYO_BAD_REGIONS;
    if (!(0 <= tables->bandwidth_factor && tables->bandwidth_factor <= MYO_MAX_BANDWIDTH_FACTOR))
        return MYO_BAD_BANDWIDTH;
    return model_is_sound(tables, n_cells, n_features) ? MYO_OK : MYO_BAD_CLASSIFIER;
}

myo_status myo_check_mean_shift(myo_path path, myo_grid grid, float bandwidth_factor)
{
    if (!path_runs_here(path))
        return MYO_BAD_PATH;
    if (!(0 < bandwidth_factor && bandwidth_factor <= MYO_MAX_BANDWIDTH_FACTOR))
        return MYO_BAD_BANDWIDTH;
    return grid_fits(grid) ? MYO_OK : MYO_BAD_GRIDS;
}
