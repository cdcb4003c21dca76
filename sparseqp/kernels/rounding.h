/* Error-free sums need each operation rounded to a double, as it is written. A compiler that may regroup them finds
   that the remainder (a + b) - a - b is zero, and drops it. One that assumes finite numbers drops the tests for infinite
   limits. The compiler's own macros reveal such options wherever they were set. */
#include <float.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || defined(_M_FP_FAST)
#error "sparseqp needs exact rounding. Build it without -ffast-math, -Ofast, /fp:fast and the options that they imply."
#endif

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "sparseqp needs infinities. Build it without -ffinite-math-only."
#endif

#if FLT_EVAL_METHOD == 2
#error "sparseqp needs exact rounding, which x87 arithmetic lacks. Build it with -msse2 -mfpmath=sse."
#endif

/* No fused multiply-adds. GCC and Clang are given -ffp-contract=off, but Visual C++ has no such option. */
#ifdef _MSC_VER
#pragma fp_contract(off)
#endif
