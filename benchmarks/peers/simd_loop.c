/* The two-patch map at the processor's limit: blocks that stay in the first-level cache, one
   thread per core, and the C library's vector exp. `alive` counts the steps before extinction.
   `cells` is a multiple of BLOCK. */

#include <math.h>

#define BLOCK 256

void iterate(long cells, int t_max, double r, double d, double *restrict xs, double *restrict ys,
             double *restrict alive)
{
#pragma omp parallel for schedule(dynamic)
    for (long first = 0; first < cells; first += BLOCK)
        for (int t = 0; t < t_max; t++)
#pragma omp simd
            for (long i = first; i < first + BLOCK; i++) {
                double x = xs[i], y = ys[i];
                double fx = x * exp(r * (1 - x) * (5 * x - 1));
                double fy = y * exp(r * (1 - y) * (5 * y - 1));
                alive[i] += x + y >= 1e-4;
                xs[i] = (1 - d) * fx + d * fy;
                ys[i] = (1 - d) * fy + d * fx;
            }
}
