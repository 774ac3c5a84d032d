/* PCA of the mode image, LDA of task and then effort, and the two grounds for rejection. */

static float dot(const float *a, const float *b, int n)
{
    floats sums = {0};
    int i = 0;
    for (; i + LANES <= n; i += LANES)
        sums += load(a + i) * load(b + i);
    float sum = total(sums);
    for (; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* The mode image is nearly all zeros, so its projection is the sum of a few rows. */
static void project(const myo_core *core, const myo_classifier *step, const float *features,
                    float *restrict input)
{
    for (int i = 0; i < step->n_direct; i++)
        input[i] = features[step->direct[i]];
    float *components = input + step->n_direct;
    for (int i = 0; i < step->n_components; i++)
        components[i] = step->baseline[i];
    for (int m = 0; m < core->n_mode_cells; m++)
        for (int i = 0; i < step->n_components; i++)
            components[i] += step->loadings[core->mode_cells[m] * step->n_components + i];
}

/* Scores each class, and returns the best. */
static int score(const myo_classifier *step, const float *input, float *scores)
{
    const int n = step->n_direct + step->n_components;
    int best = 0;
    for (int k = 0; k < step->n_classes; k++) {
        scores[k] = dot(step->weights + k * n, input, n) + step->bias[k];
        if (scores[k] > scores[best])
            best = k;
    }
    return best;
}

static float posterior(const float *scores, int n_classes, int best)
{
    float sum = 0;
    for (int k = 0; k < n_classes; k++)
        sum += expf(scores[k] - scores[best]);
    return 1 / sum;
}

static float mahalanobis(const myo_tables *tables, int task, const float *input)
{
    const int n = tables->n_judged;
    float offset[MYO_MAX_DIMENSIONS], sum = 0;
    for (int i = 0; i < n; i++) {
        offset[i] = input[i] - tables->means[task * n + i];
        const float whitened = dot(tables->whitening + i * n, offset, i + 1);
        sum += whitened * whitened;
    }
    return sqrtf(sum);
}

static myo_decision classify(const myo_core *core, const float *features)
{
    const myo_tables *tables = &core->tables;
    float input[MYO_MAX_DIMENSIONS], scores[MYO_MAX_CLASSES];
    myo_decision decision = {.rejection = MYO_ACCEPTED, .effort = -1};

    project(core, &tables->task, features, input);
    decision.task = score(&tables->task, input, scores);
    decision.confidence = posterior(scores, tables->task.n_classes, decision.task);
    decision.distance = mahalanobis(tables, decision.task, input);
    if (!isfinite(decision.confidence + decision.distance))
        return (myo_decision){MYO_UNFAMILIAR, decision.task, -1, 0, FLT_MAX};
    if (decision.distance > tables->max_distance[decision.task])
        decision.rejection = MYO_UNFAMILIAR;
    else if (decision.confidence < tables->min_confidence)
        decision.rejection = MYO_LOW_CONFIDENCE;

    /* Effort is a continuum, so a window between two trained levels is no reason to reject. */
    const myo_classifier *effort = &tables->efforts[decision.task];
    if (effort->n_classes > 0) {
        project(core, effort, features, input);
        decision.effort = score(effort, input, scores);
    }
    return decision;
}
