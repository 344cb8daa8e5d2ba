#include "lattice/orbit_wave.hpp"

#include <algorithm>
#include <stdexcept>

namespace hydrolattice {
namespace {

constexpr Index most_points = 1 << 14;

Index modulo(Index a, Index n) { return (a % n + n) % n; }

}  // namespace

OrbitWave::OrbitWave(Index n, Index k, double circumference, std::vector<double> kernel,
                     Motion motion, double cut)
    : n_(n),
      k_(k),
      unit_(2 * pi / circumference),
      cut_(cut),
      kernel_(std::move(kernel)),
      motion_(std::move(motion)) {
  const Index modes = static_cast<Index>(kernel_.size());
  // Higher modes spread over more harmonics, but weigh less. So a few are tried, each with the
  // weight of all that lie beyond the one before it.
  std::vector<double> beyond(modes + 1);
  for (Index j = modes - 1; j >= 0; --j)
    beyond[j] = beyond[j + 1] + std::abs(kernel_[j]) * std::pow(unit_ * static_cast<double>(j), 2);
  strength_ = beyond[0];
  constexpr Index tried = 6;
  Index points = 32;
  while (points < 3 * static_cast<Index>(motion_.harmonics.size())) points *= 2;
  for (;; points *= 2) {
    if (points > most_points) throw std::invalid_argument("the droplets swing too far to resolve");
    sample(points);
    for (Index part = 1; part <= tried; ++part) {
      transform((modes - 1) * part / tried);
      const double share = beyond[(modes - 1) * (part - 1) / tried] / strength_;
      for (Index order = 1; order < points; ++order)
        if (share * std::abs(spectrum_[order]) > cut * static_cast<double>(points))
          spread_ = std::max(spread_, std::min(order, points - order));
    }
    if (spread_ < points / 2 - 1) return;
  }
}

void OrbitWave::sample(Index points) {
  fft_.emplace(points);
  samples_.assign(points, 0.0);
  spectrum_.resize(points);
  std::copy(motion_.harmonics.begin(), motion_.harmonics.end(), samples_.begin() + 1);
  fft_->backward(samples_.data(), spectrum_.data());
  displacement_.clear();
  for (Complex half : spectrum_) displacement_.push_back(2 * half.real());
}

void OrbitWave::transform(Index j) {
  for (std::size_t i = 0; i < samples_.size(); ++i)
    samples_[i] = std::polar(1.0, unit_ * static_cast<double>(j) * displacement_[i]);
  fft_->forward(samples_.data(), spectrum_.data());
}

const OrbitWave::Series& OrbitWave::series(Index j) {
  Series& found = series_[j];
  if (!found.terms.empty()) return found;
  transform(j);
  const Index points = static_cast<Index>(spectrum_.size());
  for (Index order = -spread_; order <= spread_; ++order)
    found.terms.push_back(spectrum_[order < 0 ? order + points : order] / double(points));
  found.beyond.resize(spread_ + 2);
  for (Index order = spread_; order >= 0; --order)
    found.beyond[order] = std::max({found.beyond[order + 1], squared(found.terms[spread_ + order]),
                                    squared(found.terms[spread_ - order])});
  return found;
}

Pairs OrbitWave::pairs(Index xi, Index order) {
  Pairs result;
  const Index top = static_cast<Index>(kernel_.size()) - 1;
  for (Index p = -order - spread_; p <= order + spread_; ++p)
    for (Index j = modulo(xi + p * k_ + top, n_) - top; j <= top; j += n_) {
      const double q = unit_ * static_cast<double>(j);
      const double weight = 0.5 * static_cast<double>(n_) * kernel_[std::abs(j)];
      const double share = std::abs(weight) * q * q / strength_;
      if (share <= cut_) continue;
      const Series& row = series(std::abs(j));
      if (share * row.beyond[std::max<Index>(std::abs(p) - order, 0)] <= cut_) continue;
      result.q.push_back(q);
      result.weight.push_back(weight);
      result.frequency.push_back(static_cast<double>(p) * motion_.omega - q * motion_.drift);
      result.harmonic.push_back(static_cast<double>(p));
      for (Index shift = -order - p; shift <= order - p; ++shift)
        result.overlap.push_back(std::abs(shift) > spread_ ? 0.0
                                 : j > 0                   ? row.terms[spread_ + shift]
                                                           : std::conj(row.terms[spread_ - shift]));
    }
  return result;
}

std::vector<Complex> OrbitWave::stiffness(Index order, const OperatorTable* table) {
  const Index size = 2 * order + 1, width = 2 * size - 1;
  const Pairs own = pairs(0, 2 * order);
  std::vector<Complex> curvature(width), matrix(size * size);
  for (std::size_t a = 0; a < own.q.size(); ++a) {
    const Complex* overlap = own.overlap.data() + a * width;
    const Complex source =
        own.weight[a] * own.q[a] * own.q[a] * std::conj(overlap[2 * order]) *
        WaveOperator{motion_.nu, table}.response({0, own.frequency[a]}, own.q[a]);
    for (Index l = 0; l < width; ++l) curvature[l] -= times(source, overlap[l]);
  }
  for (Index row = 0; row < size; ++row)
    for (Index column = 0; column < size; ++column)
      matrix[row * size + column] = curvature[2 * order + row - column];
  return matrix;
}

}  // namespace hydrolattice
