/* The fixed-population encounter loop in C, three ways. The benchmark keeps the fastest. */
#include <math.h>
#include <stdint.h>
#if defined(__SSE2__)
#include <emmintrin.h>
#endif

typedef unsigned __int128 wide;

static inline void meet(double *x, uint64_t i, uint64_t j, double epsilon, double mu) {
    double a = x[i], b = x[j], d = b - a;
#if defined(__SSE2__) /* a mask, because compilers turn the ternary into a branch */
    __m128d near = _mm_cmplt_sd(_mm_set1_pd(fabs(d)), _mm_set1_pd(epsilon));
    double step = _mm_cvtsd_f64(_mm_and_pd(near, _mm_set1_pd(mu * d)));
#else
    double step = fabs(d) < epsilon ? mu * d : 0.0;
#endif
    x[i] = a + step;
    x[j] = b - step;
}

static inline void meet_drawn(double *x, uint64_t n, uint64_t bits, double epsilon, double mu) {
    wide first = (wide)bits * n;
    uint64_t i = first >> 64, j = ((wide)(uint64_t)first * (n - 1)) >> 64;
    meet(x, i, j + (j >= i), epsilon, mu);
}

#define SFC64(out, a, b, c, counter) \
    out = a + b + counter, a = b ^ (b >> 11), b = c + (c << 3), c = ((c << 24) | (c >> 40)) + out

/* One SFC64 generator, inlined. */
void scalar_sfc64(double *x, uint64_t n, uint64_t count, double epsilon, double mu, uint64_t *seed) {
    uint64_t a = seed[0], b = seed[1], c = seed[2], bits;
    for (uint64_t k = 0; k < count; k++) {
        SFC64(bits, a, b, c, k);
        meet_drawn(x, n, bits, epsilon, mu);
    }
}

/* The cheapest generator of good repute: one addition and one wide product. */
void scalar_wyrand(double *x, uint64_t n, uint64_t count, double epsilon, double mu, uint64_t *seed) {
    uint64_t state = seed[0];
    for (uint64_t k = 0; k < count; k++) {
        state += 0xa0761d6478bd642full;
        wide product = (wide)state * (state ^ 0xe7037ed1a0b428dbull);
        meet_drawn(x, n, (uint64_t)(product >> 64) ^ (uint64_t)product, epsilon, mu);
    }
}

/* Eight generators in vector lanes fill a buffer of pairs, 32 bits to an index. */
enum { LANES = 8, BLOCK = 256 };
typedef uint64_t lanes __attribute__((vector_size(32)));

void vector_sfc64(double *x, uint64_t n, uint64_t count, double epsilon, double mu, uint64_t *seed) {
    lanes a[2], b[2], c[2], counter = {0};
    union { lanes vector[BLOCK / 4]; uint32_t half[2 * BLOCK]; } bits;
    uint32_t i[BLOCK], j[BLOCK], size = n;
    for (int lane = 0; lane < LANES; lane++) {
        a[lane / 4][lane % 4] = seed[3 * lane];
        b[lane / 4][lane % 4] = seed[3 * lane + 1];
        c[lane / 4][lane % 4] = seed[3 * lane + 2];
    }
    for (uint64_t done = 0; done < count; done += BLOCK) {
        for (int k = 0; k < BLOCK / 4; k += 2, counter += 1) {
            SFC64(bits.vector[k], a[0], b[0], c[0], counter);
            SFC64(bits.vector[k + 1], a[1], b[1], c[1], counter);
        }
        for (int k = 0; k < BLOCK; k++) {
            uint32_t first = ((uint64_t)bits.half[k] * size) >> 32;
            uint32_t second = ((uint64_t)bits.half[BLOCK + k] * (size - 1)) >> 32;
            i[k] = first;
            j[k] = second + (second >= first);
        }
        uint64_t batch = count - done < BLOCK ? count - done : BLOCK;
        for (uint64_t k = 0; k < batch; k++) meet(x, i[k], j[k], epsilon, mu);
    }
}
