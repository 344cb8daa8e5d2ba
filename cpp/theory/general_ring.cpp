#include "theory/general_ring.hpp"

#include "fft/fftw.hpp"

namespace hydrolattice {

GeneralRing::Sum GeneralRing::mode_sum(int derivative, Index k, double nu, Complex s) const {
  Sum sum{};
  for_each_mode(derivative, k, [&](Index mode, double share) {
    const WaveOperator::Value value = WaveOperator{nu, &table_}.of_mode(s, mode);
    const Complex response = inverse(value.p), slope = -share * times(response, response);
    sum = {sum.value + share * response, sum.by_s + times(slope, value.by_s),
           sum.by_nu + times(slope, value.by_nu)};
  });
  const Complex factor = derivative == 3 ? Complex(0, 1) : 1;
  return {times(factor, sum.value), times(factor, sum.by_s), times(factor, sum.by_nu)};
}

GeneralRing::Sum GeneralRing::dispersion(Index k, double nu, Complex lambda) const {
  if (nu != rest_nu_) rest_ = mode_sum(2, 0, rest_nu_ = nu, 0);
  const Sum rest = rest_, own = mode_sum(2, k, nu, lambda);
  return {times(lambda, lambda + 1.0) + rest.value - own.value, 2.0 * lambda + 1.0 - own.by_s,
          rest.by_nu - own.by_nu};
}

// The formulas below equations (39).
CriticalTerms GeneralRing::critical_terms(const LinearOnset& onset) const {
  const auto [instability, k, nu, omega] = onset;
  const Complex lambda{0, omega}, first = mode_sum(4, k, nu, lambda).value;
  const Sum d = dispersion(k, nu, lambda);
  return {d.by_s,
          d.by_nu,
          1.5 * mode_sum(4, 0, nu, 0).value - first.real() - first +
              0.5 * mode_sum(4, 2 * k, nu, 2.0 * lambda).value,
          dispersion(0, nu, 0).by_s.real(),
          dispersion(2 * k, nu, 2.0 * lambda).value,
          -mode_sum(3, k, nu, lambda).by_s};
}

const AlignedVector<Complex>& GeneralRing::at_sites(int derivative, double nu, Complex s) const {
  for (const AtSites& known : known_)
    if (known.derivative == derivative && known.s == s) return known.values;
  const Index n = angles_.n();
  AlignedVector<Complex> sums(n), values(n);
  // As mode_sum for every k, but in one pass over the modes, and without the derivatives.
  const Complex factor = derivative == 3 ? Complex(0, 0.5) : 0.5;
  for (Index j = 1, k = 1 % n; j < table_.modes; ++j, k = k + 1 < n ? k + 1 : 0) {
    const Complex p = table_.polynomial(s, j, nu);
    const Complex term = weight(derivative, j) * times(factor, inverse(p));
    sums[k] += term;
    sums[k ? n - k : 0] += derivative % 2 ? -term : term;
  }
  Fft(n).backward(sums.data(), values.data());
  return known_.emplace_back(AtSites{derivative, s, std::move(values)}).values;
}

}  // namespace hydrolattice
