/* What follows a product with a KKT matrix. */
#include "vectors.h"

/* Overwrite `image` with rhs - image - diagonal * w, or with zero where the diagonal entry marks a removed unknown.
   Returns the largest magnitude beyond rounding. A NaN counts as infinite. */
CLONED static double subtract_image(
    ptrdiff_t count, const double *rhs, const double *diagonal, const double *w, double removed, double *image
) {
    double error = 0, check = 0;
    SIMD()
    for (ptrdiff_t i = 0; i < count; i++) image[i] = rhs[i] - image[i] - diagonal[i] * w[i];
    SIMD(reduction(max : error) reduction(+ : check))
    for (ptrdiff_t i = 0; i < count; i++) {
        const double left = image[i];
        image[i] = fabs(diagonal[i]) < removed ? left : 0;
        error = higher(fabs(image[i]) - 1e-15 * fabs(rhs[i]), error);
        check += image[i];
    }
    return check == check ? error : INFINITY;
}
