/* The loops of `update.h`, which includes this file once for each width of register.

   A register holds WIDTH numbers. A block has up to three registers of rows, in WIDTH columns. LOAD_FIRST and
   STORE_FIRST touch only so many of a register's numbers, from one to all. */
#define UNROLLED _Pragma("GCC unroll 8")
#define PART TARGET static inline __attribute__((always_inline))
#define LOAD INSTRUCTION(loadu)
#define STORE INSTRUCTION(storeu)
#define EVERYWHERE INSTRUCTION(set1)
#define AT_MOST_WIDTH(count) ((count) < WIDTH ? (count) : WIDTH)

/* Store `count` rows of L times D in blocks of WIDTH rows, and each row's sum of |L D L| in `mass`. D has a stride. */
TARGET static void NAMED(pack_scaled)(const double *source, ptrdiff_t stride, const double *pivots,
                                      ptrdiff_t pivot_stride, int depth, int count, double *scaled, double *mass) {
    for (int j = 0; j < count; j += WIDTH) {
        const int size = AT_MOST_WIDTH(count - j);
        Register sum = EVERYWHERE(0.0);
        for (int c = 0; c < depth; c++, scaled += WIDTH) {
            Register entries = LOAD_FIRST(source + c * stride + j, size);
            Register product = entries * EVERYWHERE(pivots[c * pivot_stride]);
            STORE(scaled, product);
            sum += MAGNITUDES(product * entries);
        }
        STORE(mass + j, sum);
    }
}

/* One block, from column j. The last three arguments are constants at each call, so the sums stay in registers. */
PART void NAMED(update_block)(const Update *u, const double *rows_of_L, ptrdiff_t stride, const Rows *rows, int j,
                              const int registers, const int is_full, const int width) {
    const double *scaled = u->scaled + (ptrdiff_t)j * u->depth;
    const int last = rows[registers - 1].count;
    const int count = u->count - j < width ? u->count - j : width;
    double *columns[WIDTH] = {0};
    Register sums[WIDTH][3];
    for (int k = 0; k < count; k++) {
        columns[k] = u->target + u->target_stride * (u->columns ? u->columns[j + k] - u->first_column : j + k);
        UNROLLED for (int v = 0; v < registers; v++) __builtin_prefetch(columns[k] + rows[v].first + WIDTH - 1, 1);
    }
    UNROLLED for (int k = 0; k < width; k++)
        UNROLLED for (int v = 0; v < registers; v++) sums[k][v] = EVERYWHERE(0.0);
    for (int c = u->depth; c > 0; c--, rows_of_L += stride, scaled += WIDTH) {
        Register left[3];
        UNROLLED for (int v = 0; v < registers; v++) {
            const double *entries = rows_of_L + WIDTH * v;
            left[v] = is_full || v < registers - 1 ? LOAD(entries) : LOAD_FIRST(entries, last);
        }
        UNROLLED for (int k = 0; k < width; k++) {
            Register right = EVERYWHERE(scaled[k]);
            UNROLLED for (int v = 0; v < registers; v++) sums[k][v] = INSTRUCTION(fmadd)(left[v], right, sums[k][v]);
        }
    }
    UNROLLED for (int v = 0; v < registers; v++) {
        const int is_whole = is_full || v < registers - 1;
        if (rows[v].is_run) {
            UNROLLED for (int k = 0; k < width; k++) {
                if (k >= count) break;
                double *at = columns[k] + rows[v].first;
                if (is_whole) STORE(at, LOAD(at) - sums[k][v]);
                else STORE_FIRST(at, last, LOAD_FIRST(at, last) - sums[k][v]);
            }
        } else {
            double block[WIDTH][WIDTH];
            UNROLLED for (int k = 0; k < width; k++) STORE(block[k], sums[k][v]);
            for (int k = 0; k < count; k++)
                for (int i = 0; i < (is_whole ? WIDTH : last); i++) columns[k][rows[v].places[i]] -= block[k][i];
        }
    }
}

/* All the blocks of one strip of rows, which begins at row i. If it `is_full`, its rows fill its registers. */
PART void NAMED(update_strip)(const Update *u, int i, const int registers, const int is_full) {
    const double *rows_of_L = u->source + i;
    ptrdiff_t stride = u->source_stride;
    const int height = WIDTH * registers;
    const int count = u->lower && i + height < u->count ? i + height : u->count;
    Rows rows[3];
    UNROLLED for (int v = 0; v < registers; v++) {
        int first = i + WIDTH * v, size = is_full ? WIDTH : AT_MOST_WIDTH(u->end - first);
        const int32_t *places = u->places ? u->places + first : NULL;
        int is_run = !places || places[size - 1] - places[0] == size - 1;
        rows[v] = (Rows){size, places ? places[0] : first, is_run, places};
    }
    if (count > 16) { /* the strip is read often enough to repay making it contiguous */
        for (int c = 0; c < u->depth; c++)
            UNROLLED for (int v = 0; v < registers; v++) {
                const double *entries = rows_of_L + c * stride + WIDTH * v;
                __builtin_prefetch(entries + height + WIDTH - 1, 0, 2);
                STORE(u->strip + c * height + WIDTH * v, is_full ? LOAD(entries) : LOAD_FIRST(entries, rows[v].count));
            }
        rows_of_L = u->strip;
        stride = height;
    }
    for (int j = 0; j < count; j += WIDTH) {
        if (count - j > WIDTH / 2) NAMED(update_block)(u, rows_of_L, stride, rows, j, registers, is_full, WIDTH);
        else if (count - j > 1) NAMED(update_block)(u, rows_of_L, stride, rows, j, registers, is_full, WIDTH / 2);
        else NAMED(update_block)(u, rows_of_L, stride, rows, j, registers, is_full, 1);
    }
}

/* Entries above the diagonal of a `lower` update may be changed too. */
TARGET static void NAMED(subtract_update)(const Update *u) {
    int i = u->begin;
    for (; u->end - i >= 3 * WIDTH; i += 3 * WIDTH) NAMED(update_strip)(u, i, 3, 1);
    if (u->end - i > 2 * WIDTH) NAMED(update_strip)(u, i, 3, 0);
    else if (u->end - i > WIDTH) NAMED(update_strip)(u, i, 2, 0);
    else if (u->end - i > 0) NAMED(update_strip)(u, i, 1, 0);
}

/* Eliminate up to four columns in some rows below their triangle. `factors[4 j + c]` is L's entry (c, j). */
TARGET static void NAMED(eliminate_strip)(double *rows, ptrdiff_t stride, int count, int width, const double *factors,
                                          const double *reciprocals) {
    for (int i = 0; i < count; i += WIDTH) {
        const int size = AT_MOST_WIDTH(count - i);
        Register done[4];
        UNROLLED for (int c = 0; c < 4; c++) {
            if (c >= width) break;
            done[c] = LOAD_FIRST(rows + c * stride + i, size);
            UNROLLED for (int j = 0; j < c; j++)
                done[c] = INSTRUCTION(fnmadd)(EVERYWHERE(factors[4 * j + c]), done[j], done[c]);
            STORE_FIRST(rows + c * stride + i, size, done[c] * EVERYWHERE(reciprocals[c]));
        }
    }
}

#undef WIDTH
#undef NAMED
#undef TARGET
#undef Register
#undef INSTRUCTION
#undef FIRST
#undef LOAD_FIRST
#undef STORE_FIRST
#undef MAGNITUDES
