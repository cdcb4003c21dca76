/* Inner loops that stream a matrix that is seldom in cache, in runs too short for the
   processor to see coming, so they ask for it ahead. */
#include <stddef.h>

#ifdef __GNUC__
#define FETCH(address) __builtin_prefetch(address)
#else
#define FETCH(address)
#endif
enum { AHEAD = 768, LINE = 8 };

/* sums += a x + b y, with the addresses rising. What will be wanted next lies `ahead` of a and b. */
static inline void add_two(
    double *__restrict sums, const double *a, double x, const double *b, double y, ptrdiff_t count, ptrdiff_t ahead
) {
    ptrdiff_t i = 0;
    for (; i + LINE <= count; i += LINE) {
        FETCH(a + i + ahead);
        FETCH(b + i + ahead);
        for (int k = 0; k < LINE; k++) sums[i + k] += a[i + k] * x + b[i + k] * y;
    }
    FETCH(a + i + ahead);
    FETCH(b + i + ahead);
    for (; i < count; i++) sums[i] += a[i] * x + b[i] * y;
}

/* known'a and known'b, with the addresses falling. */
static inline void dot_two(
    const double *known, const double *a, const double *b, ptrdiff_t count, ptrdiff_t ahead, double *sums
) {
    double first[4] = {0, 0, 0, 0}, second[4] = {0, 0, 0, 0};
    ptrdiff_t i = count;
    for (; i >= 4; i -= 4) {
        FETCH(a + i - ahead);
        FETCH(b + i - ahead);
        for (int k = 0; k < 4; k++) first[k] += a[i - 4 + k] * known[i - 4 + k];
        for (int k = 0; k < 4; k++) second[k] += b[i - 4 + k] * known[i - 4 + k];
    }
    sums[0] = (first[0] + first[2]) + (first[1] + first[3]);
    sums[1] = (second[0] + second[2]) + (second[1] + second[3]);
    for (; i > 0; i--) {
        sums[0] += a[i - 1] * known[i - 1];
        sums[1] += b[i - 1] * known[i - 1];
    }
}

/* The same for a sparse matrix that is read line by line, upwards or downwards. */
static inline void fetch_lines(const int *indices, const double *data, ptrdiff_t ahead) {
    FETCH(data + ahead);
    FETCH(data + ahead + LINE);
    FETCH(indices + ahead);
}
