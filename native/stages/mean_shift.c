/* Mean shift with a flat kernel, every point a seed (Jordanić et al. 2017).
 *
 * The result is that of the plain algorithm. It is reached with seeds in the lanes, by skipping
 * lines that are out of reach, and by dropping a seed that lands where another has been: from there
 * the two would only repeat each other.
 */

enum { MAX_MOVES = 300, TRAIL_BITS = 10 };
static const float LEAST_MOVE = 1e-3f; /* In bandwidths. */

typedef struct {
    floats x, y, z;
    ints count; /* Of the neighbourhood that this is the mean of. */
} centroids;

typedef struct {
    float x, y, z;
    int32_t count;
} place;

/* Where seeds have landed, by hash. A forgotten place costs time, and changes no result. */
typedef struct {
    uint32_t x, y, z, taken;
} footprint;

/* The mean of the points within the bandwidth of each seed. */
static centroids shift(const cloud *c, floats x, floats y, floats z, float bandwidth)
{
    const float limit = bandwidth * bandwidth;
    const int length = c->line_length;
    float x_min = x[0], x_max = x[0];
    for (int lane = 1; lane < LANES; lane++) {
        x_min = x[lane] < x_min ? x[lane] : x_min;
        x_max = x[lane] > x_max ? x[lane] : x_max;
    }
    const float reach = c->n_lines > 1 ? bandwidth / sqrtf(c->x_weight) + 0.01f : 0;
    const int first = x_min > reach ? (int)(x_min - reach) + 1 : 0;
    const int end = x_max + reach < (float)c->n_lines ? (int)(x_max + reach) + 1 : c->n_lines;

    floats y_shares[MAX_LINE];
    for (int j = 0; j < length; j++)
        y_shares[j] = share(y - (float)j, c->y_weight);

    /* Adding up a running count weighs each point by how far it lies from the end. */
    ints count = {0}, x_from_end = {0}, y_from_end = {0}, z_sum = {0};
    for (int line = first, i = first * length; line < end; line++) {
        const floats room = limit - share(x - (float)line, c->x_weight);
        ints in_line = {0};
        for (int j = 0; j < length; j++, i++) {
            const floats dz = z - c->points.z[i];
            const ints inside = y_shares[j] + dz * dz <= room;
            in_line -= inside;
            y_from_end += in_line;
            z_sum += inside & c->z_units[i];
        }
        count += in_line;
        x_from_end += count;
    }
    const floats n = to_floats(count - (count == 0));
    return (centroids){to_floats(count * end - x_from_end) / n,
                       to_floats(count * length - y_from_end) / n, to_floats(z_sum) / (n * Z_UNIT),
                       count};
}

/* Moves every seed until it stops. Returns the number of end points. */
static int climb(const cloud *c, float bandwidth, place *ends)
{
    const float least_move = LEAST_MOVE * bandwidth;
    footprint trail[1 << TRAIL_BITS] = {{0}};
    positions seeds;
    const positions *from = &c->points;
    int n_ends = 0;

    for (int move = 1, n = from->n; n > 0; move++, n = seeds.n, from = &seeds) {
        int kept = 0;
        for (int first = 0; first < n; first += LANES) {
            const floats x = load(from->x + first), y = load(from->y + first);
            const floats z = load(from->z + first);
            const centroids to = shift(c, x, y, z, bandwidth);
            const floats moved =
                share(to.x - x, c->x_weight) + share(to.y - y, c->y_weight) + share(to.z - z, 1);
            const ints stopped = moved <= least_move * least_move;
            const uints x_bits = (uints)to.x, y_bits = (uints)to.y, z_bits = (uints)to.z;
            const uints hash = (x_bits + (y_bits >> 7) + z_bits) * 2654435761u >> (32 - TRAIL_BITS);

            for (int lane = 0; lane < LANES && first + lane < n; lane++) {
                if (to.count[lane] == 0)
                    continue;
                if (stopped[lane] || move == MAX_MOVES) {
                    ends[n_ends++] = (place){to.x[lane], to.y[lane], to.z[lane], to.count[lane]};
                    continue;
                }
                const footprint here = {x_bits[lane], y_bits[lane], z_bits[lane], 1};
                footprint *before = &trail[hash[lane]];
                seeds.x[kept] = to.x[lane], seeds.y[kept] = to.y[lane], seeds.z[kept] = to.z[lane];
                kept += memcmp(before, &here, sizeof here) != 0;
                *before = here;
            }
        }
        if ((seeds.n = kept) > 0)
            pad(&seeds);
    }
    return n_ends;
}

static float row_of(const cloud *c, place p) { return c->lines_are_rows ? p.x : p.y; }
static float column_of(const cloud *c, place p) { return c->lines_are_rows ? p.y : p.x; }

/* More neighbours first. Ties are common on a grid: then the higher row, column and RMS. */
static bool outranks(const cloud *c, place a, place b)
{
    if (a.count != b.count)
        return a.count > b.count;
    if (row_of(c, a) != row_of(c, b))
        return row_of(c, a) > row_of(c, b);
    if (column_of(c, a) != column_of(c, b))
        return column_of(c, a) > column_of(c, b);
    return a.z > b.z;
}

static int find_modes(const float *map, myo_grid grid, float bandwidth_factor, float *modes)
{
    cloud c;
    make_cloud(&c, map, grid);
    const float bandwidth = bandwidth_factor * estimate_bandwidth(&c);
    place ends[MAX_POINTS];
    int n_ends = climb(&c, bandwidth, ends), n_modes = 0;

    /* The best end point is a mode, and takes with it all that lie within the bandwidth. */
    for (; n_ends > 0; n_modes++) {
        place best = ends[0];
        for (int i = 1; i < n_ends; i++)
            if (outranks(&c, ends[i], best))
                best = ends[i];
        modes[2 * n_modes] = row_of(&c, best);
        modes[2 * n_modes + 1] = column_of(&c, best);

        int kept = 0;
        for (int i = 0; i < n_ends; i++) {
            const float dx = ends[i].x - best.x, dy = ends[i].y - best.y, dz = ends[i].z - best.z;
            ends[kept] = ends[i];
            kept += dx * dx * c.x_weight + dy * dy * c.y_weight + dz * dz > bandwidth * bandwidth;
        }
        n_ends = kept;
    }
    return n_modes;
}
