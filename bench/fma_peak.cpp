// Independent chains of fused multiply-adds, as wide as the CPU's vectors. Returns the operations.
#if defined(__AVX512F__)
constexpr int bytes = 64;
#elif defined(__AVX__)
constexpr int bytes = 32;
#else
constexpr int bytes = 16;
#endif

using Pack = double __attribute__((vector_size(bytes)));
constexpr int chains = 12;

extern "C" double multiply_add(long rounds, double factor, double* sink) {
  Pack sums[chains];
  for (int k = 0; k < chains; ++k) sums[k] = Pack{} + (k + factor);
  const Pack scale = Pack{} + factor;
  for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (int k = 0; k < chains; ++k) sums[k] = sums[k] * scale + scale;
  }
  for (int k = 0; k < chains; ++k)
    for (int lane = 0; lane < bytes / 8; ++lane) *sink += sums[k][lane];
  return 2.0 * chains * (bytes / 8) * static_cast<double>(rounds);
}
