// The onset under any operator. There is no cubic to solve, so the growing roots of every
// wavenumber are counted, by the turning of D_k(i omega) about zero, as nu comes down a ladder.
#include <utility>

#include "theory/general_ring.hpp"

namespace hydrolattice {
namespace {

constexpr double largest_nu = 1e9, least_nu = 1e-4;

// A root that may have crossed: at i omega, or at 0.
struct Suspect {
  Index k;
  double omega;
};

struct Census {
  std::vector<Suspect> suspects;  // none if no root grows
  bool is_damped = true;          // at every frequency, which is far from any oscillation
};

class RootCounter {
 public:
  explicit RootCounter(const GeneralRing& ring)
      : ring_(ring), order_(ring.table().order), classes_(ring.angles().n() / 2 + 1) {
    for (Index k = 0; k < classes_; ++k) {
      ring.for_each_mode(2, k, [&](Index mode, double weight) {
        if (weight == 0) return;
        modes_.push_back(mode);
        weights_.push_back(weight);
      });
      ends_.push_back(modes_.size());
    }
    terms_.resize((order_ + 1) * modes_.size());
    for (auto* each : {&re_, &im_, &slope_re_, &slope_im_}) each->resize(modes_.size());
  }

  Census count(double nu, bool at_rest_only = false) {
    for (Index j = 0; j <= order_; ++j)
      for (std::size_t i = 0; i < modes_.size(); ++i)
        terms_[j * modes_.size() + i] = ring_.table().at(j, modes_[i], nu);
    std::vector<Point> before(classes_), now(classes_);
    const double tiny = 1e-9 * std::min(nu, 1.0), resonance = highest_resonance();
    Reach reach = evaluate(tiny, before);
    Census census;
    for (Index k = 0; k < classes_; ++k) {
      if (before[k].stiffness + tiny * tiny < -1e-13 * reach.size)
        census.suspects.push_back({k, 0});
      before[k].stiffness = std::max(before[k].stiffness, 1e-300);
    }
    if (at_rest_only || !census.suspects.empty()) return census;

    std::vector<int> turns(classes_);
    std::vector<Suspect> crossings;
    const double scale = std::sqrt(reach.size);
    for (double omega = tiny; omega < resonance || omega * omega < 1.1 * reach.size;) {
      const double next = omega + std::min(0.3 * reach.pole, std::max(scale / 6, omega / 4));
      reach = evaluate(next, now);
      for (Index k = 0; k < classes_; ++k) {
        census.is_damped &= before[k].damping > 0;
        const bool falls = before[k].stiffness > 0;
        if (falls == (now[k].stiffness > 0)) continue;
        const auto [place, damping] = crossing(k, nu, omega, before[k], next, now[k]);
        turns[k] += falls == (damping > 0) ? 1 : -1;
        if (falls != (damping > 0)) crossings.push_back({k, place < 1e-4 * next && !k ? 0 : place});
      }
      before.swap(now);
      omega = next;
    }
    for (const Suspect& each : crossings)
      if (turns[each.k] != 1) census.suspects.push_back(each);
    return census;
  }

 private:
  struct Point {
    double stiffness, damping;  // Re D, and Im D / omega
  };
  struct Reach {
    double size;  // a bound on the wave's share of any D
    double pole;  // about the distance to the nearest zero of P
  };

  double term(Index j, std::size_t i) const { return terms_[j * modes_.size() + i]; }

  // Above it every response falls.
  double highest_resonance() const {
    double largest = 0;
    for (std::size_t i = 0; order_ > 1 && i < modes_.size(); ++i) {
      if (order_ == 2) {
        const double natural = term(0, i) / term(2, i), damping = term(1, i) / term(2, i);
        largest = std::max(largest, natural - damping * damping / 2);
      }
      for (Index j = 0; order_ > 2 && j < order_; ++j)
        largest =
            std::max(largest, 4 * std::pow(term(j, i) / term(order_, i), 2.0 / double(order_ - j)));
    }
    return std::sqrt(largest);
  }

  Reach evaluate(double omega, std::vector<Point>& points) {
    const std::size_t count = modes_.size();
    double* __restrict re = re_.data(), * __restrict im = im_.data();
    double* __restrict slope_re = slope_re_.data(), * __restrict slope_im = slope_im_.data();
    const double* __restrict line = &terms_[(order_ - 1) * count];
    for (std::size_t i = 0; i < count; ++i) {
      re[i] = line[i], slope_re[i] = line[count + i];
      im[i] = omega * line[count + i], slope_im[i] = 0;
    }
    for (Index j = order_ - 2; j >= 0; --j) {
      line -= count;
      for (std::size_t i = 0; i < count; ++i) {
        const double x = re[i], y = im[i], dx = slope_re[i];
        slope_re[i] = x - omega * slope_im[i], slope_im[i] = y + omega * dx;
        re[i] = line[i] - omega * y, im[i] = omega * x;
      }
    }
    for (std::size_t i = 0; i < count; ++i) {
      const double per_square = 1 / (re[i] * re[i] + im[i] * im[i]),
                   share = weights_[i] * per_square;
      slope_re[i] = (slope_re[i] * slope_re[i] + slope_im[i] * slope_im[i]) * per_square;
      re[i] *= share, im[i] *= share;
    }
    double nearness = 1e-300, size = 0;
    for (std::size_t k = 0, i = 0; k < ends_.size(); ++k) {
      double own = 0, lag = 0, bound = 0;
      for (; i < ends_[k]; ++i) {
        own += re[i], lag += im[i], bound += std::abs(re[i]) + std::abs(im[i]);
        nearness = std::max(nearness, slope_re[i]);
      }
      if (k == 0 && omega <= 1e-9) at_rest_ = own;
      points[k] = {at_rest_ - own - omega * omega, 1 + lag / omega};
      size = std::max(size, bound);
    }
    return {size + std::abs(at_rest_) + 1e-300, 1 / std::sqrt(nearness)};
  }

  // Where Re D changes its sign, and the damping there. It is sought only if that sign is in doubt.
  std::pair<double, double> crossing(Index k, double nu, double low, Point below, double high,
                                     Point above) const {
    for (int iteration = 0;; ++iteration) {
      const double share = below.stiffness / (below.stiffness - above.stiffness);
      const double omega = std::sqrt(low * low + share * (high * high - low * low));
      const double damping = below.damping + share * (above.damping - below.damping);
      const double doubt =
          std::abs(above.damping - below.damping) * std::min(1.0, 8 * std::min(share, 1 - share));
      if (std::abs(damping) > 2 * doubt || iteration == 60) return {omega, damping};
      const Complex d = ring_.dispersion(k, nu, {0, omega}).value;
      const bool is_below = (d.real() > 0) == (below.stiffness > 0);
      (is_below ? low : high) = omega;
      (is_below ? below : above) = {d.real(), d.imag() / omega};
    }
  }

  const GeneralRing& ring_;
  Index order_, classes_;
  std::vector<Index> modes_;  // by wavenumber k, each of which ends at ends_[k]
  std::vector<std::size_t> ends_;
  std::vector<double> weights_, terms_, re_, im_, slope_re_, slope_im_;
  double at_rest_ = 0;
};

// Where a suspect crosses, between an unstable nu and a stable one. Its nu is NaN if none is found.
LinearOnset locate(const GeneralRing& ring, Suspect suspect, double low, double high) {
  const Index k = suspect.k;
  if (suspect.omega == 0) {
    const auto is_stable = [&](double nu) {
      const GeneralRing::Sum d = ring.dispersion(k, nu, 0);
      return (k ? d.value : d.by_s).real() > 0;
    };
    if (is_stable(low)) return {Instability::none};
    for (double middle; (middle = (low + high) / 2) > low && middle < high;)
      (is_stable(middle) ? high : low) = middle;
    return {k ? Instability::buckling : Instability::rotation, k, low, 0};
  }
  double nu = low, omega = suspect.omega;
  for (int iteration = 0; iteration < 20 && nu > low / 2 && nu < 2 * high && omega > 0;
       ++iteration) {
    const auto [d, by_s, by_nu] = ring.dispersion(k, nu, {0, omega});
    const Complex by_omega{-by_s.imag(), by_s.real()};
    const auto cross = [](Complex a, Complex b) { return times(std::conj(a), b).imag(); };
    const double shift = cross(by_omega, d) / cross(by_nu, by_omega);
    const double turn = cross(d, by_nu) / cross(by_nu, by_omega);
    nu += shift, omega += turn;
    if (std::abs(shift) < 1e-9 * nu && std::abs(turn) < 1e-9 * omega + 1e-14 / omega && nu >= low &&
        nu <= high)
      return {k ? Instability::hopf : Instability::sloshing, k, nu, omega};
  }
  return {Instability::none};
}

}  // namespace

LinearOnset GeneralRing::onset() const {
  RootCounter counter(*this);
  double top = 2;
  Census census = counter.count(top);
  while (top < 1e4 && !(census.is_damped && census.suspects.empty())) {
    if (!counter.count(largest_nu, true).suspects.empty()) return {Instability::geometric};
    census = counter.count(top *= 4);
  }
  if (!census.suspects.empty()) return {Instability::unstable};

  // Above the top the damping holds, but a gap may still be negative.
  double high = largest_nu, low = high;
  Census above = counter.count(low, true);
  if (!above.suspects.empty()) return {Instability::geometric};
  for (double factor : {256, 16, 4, 2, 1}) {
    high = std::exchange(low, top * factor);
    if (factor > 1 && !(above = counter.count(low, true)).suspects.empty()) break;
  }
  if (!above.suspects.empty()) census = above;
  while (census.suspects.empty()) {
    high = low;
    low *= census.is_damped ? 0.7 : 0.85;
    if (low < least_nu) return {Instability::none};
    census = counter.count(low);
  }

  // The latest crossing is the onset if nothing grows just above it.
  for (int round = 0; round < 200; ++round) {
    LinearOnset latest{Instability::none, 0, 0};
    for (const Suspect& suspect : census.suspects)
      if (const LinearOnset found = locate(*this, suspect, low, high); found.nu > latest.nu)
        latest = found;
    const bool is_found = latest.nu > 0;
    const double probe = is_found ? latest.nu * (1 + 1e-8) : (low + high) / 2;
    Census next = counter.count(probe);
    if (next.suspects.empty() && is_found) return latest;
    (next.suspects.empty() ? high : low) = probe;
    if (!next.suspects.empty()) census = std::move(next);
  }
  return {Instability::hopf};  // without a nu, which is reported as degenerate
}

}  // namespace hydrolattice
