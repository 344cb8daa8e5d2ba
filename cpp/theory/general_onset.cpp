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
  explicit RootCounter(const GeneralRing& ring) : ring_(ring), order_(ring.table().order) {
    for (Index k = 0; k <= ring.angles().n() / 2; ++k) {
      ring.for_each_mode(2, k, [&](Index mode, double weight) {
        if (weight != 0) shares_.push_back({mode, weight});
      });
      class_ends_.push_back(shares_.size());
    }
    terms_.resize((order_ + 1) * shares_.size());
    for (auto* each : {&weights_, &re_, &im_, &slope_re_, &slope_im_}) each->resize(shares_.size());
  }

  Census count(double nu, bool at_rest_only = false) {
    Census census = count_at_rest(nu);
    if (at_rest_only || !census.suspects.empty() || doubtful_.empty()) return census;

    gather_doubtful(nu);
    const std::size_t classes = doubtful_.size();
    std::vector<Point> before(classes), now(classes);
    const double tiny = 1e-9 * std::min(nu, 1.0), resonance = highest_resonance();
    Reach reach = evaluate(tiny, before);
    for (std::size_t c = 0; c < classes; ++c)
      before[c].stiffness = doubtful_[c] ? std::max(before[c].stiffness, 1e-300) : 1e-300;
    std::vector<int> turns(class_ends_.size());
    std::vector<Suspect> crossings;
    const double scale = std::sqrt(reach.size);
    for (double omega = tiny; omega < resonance || omega * omega < 1.1 * reach.size;) {
      const double next = omega + std::min(0.3 * reach.pole, std::max(scale / 6, omega / 4));
      reach = evaluate(next, now);
      for (std::size_t c = 0; c < classes; ++c) {
        census.is_damped &= before[c].damping > 0;
        const bool falls = before[c].stiffness > 0;
        if (falls == (now[c].stiffness > 0)) continue;
        const Index k = doubtful_[c];
        const auto [place, damping] = crossing(k, nu, omega, before[c], next, now[c]);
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

  struct Share {
    Index mode;
    double weight;
  };

  // The largest Im P / (omega |P|^2) at any frequency, up to the second order.
  double largest_lag(Index mode, double nu) const {
    const OperatorTable& table = ring_.table();
    const double p0 = table.at(0, mode, nu), p1 = table.at(1, mode, nu);
    const double p2 = order_ == 2 ? table.at(2, mode, nu) : 0;
    if (p1 * p1 >= 2 * p0 * p2) return p1 / (p0 * p0);
    return 4 * p2 * p2 / (p1 * (4 * p0 * p2 - p1 * p1));
  }

  // Finds the gaps that are negative. A wavenumber whose wave cannot outweigh the drag at any
  // frequency has no other growing root; the rest are doubtful.
  Census count_at_rest(double nu) {
    Census census;
    std::vector<double> own(class_ends_.size());
    double size = 0;
    doubtful_.clear();
    for (std::size_t k = 0, i = 0; k < class_ends_.size(); ++k) {
      double damping = 1, bound = 0;
      for (; i < class_ends_[k]; ++i) {
        const auto [mode, weight] = shares_[i];
        const double share = weight / ring_.table().at(0, mode, nu);
        own[k] += share, bound += std::abs(share);
        damping += order_ > 2 ? -infinity : std::min(0.0, weight * largest_lag(mode, nu));
      }
      size = std::max(size, bound);
      if (!(damping > 0)) doubtful_.push_back(static_cast<Index>(k));
    }
    at_rest_ = own[0];
    for (std::size_t k = 1; k < own.size(); ++k)
      if (at_rest_ - own[k] < -1e-13 * (size + std::abs(at_rest_)))
        census.suspects.push_back({static_cast<Index>(k), 0});
    return census;
  }

  void gather_doubtful(double nu) {
    ends_.clear();
    std::size_t count = 0;
    for (const Index k : doubtful_) {
      for (std::size_t i = k ? class_ends_[k - 1] : 0; i < class_ends_[k]; ++i, ++count) {
        weights_[count] = shares_[i].weight;
        for (Index j = 0; j <= order_; ++j)
          terms_[j * shares_.size() + count] = ring_.table().at(j, shares_[i].mode, nu);
      }
      ends_.push_back(count);
    }
  }

  double term(Index j, std::size_t i) const { return terms_[j * shares_.size() + i]; }

  // Above it every response falls.
  double highest_resonance() const {
    double largest = 0;
    for (std::size_t i = 0; order_ > 1 && i < ends_.back(); ++i) {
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
    const std::size_t count = ends_.back(), stride = shares_.size();
    double* __restrict re = re_.data(), * __restrict im = im_.data();
    double* __restrict slope_re = slope_re_.data(), * __restrict slope_im = slope_im_.data();
    const double* __restrict line = &terms_[(order_ - 1) * stride];
    for (std::size_t i = 0; i < count; ++i) {
      re[i] = line[i], slope_re[i] = line[stride + i];
      im[i] = omega * line[stride + i], slope_im[i] = 0;
    }
    for (Index j = order_ - 2; j >= 0; --j) {
      line -= stride;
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
      const Point point{d.real(), d.imag() / omega};
      if ((point.stiffness > 0) == (below.stiffness > 0))
        low = omega, below = point;
      else
        high = omega, above = point;
    }
  }

  const GeneralRing& ring_;
  Index order_;
  std::vector<Share> shares_;  // by wavenumber k, each of which ends at class_ends_[k]
  std::vector<Index> doubtful_;
  std::vector<std::size_t> class_ends_, ends_;  // the latter, and what follows, of the doubtful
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
