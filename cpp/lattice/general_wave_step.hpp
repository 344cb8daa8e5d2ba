// The wave's step under any operator. Each mode's wave and its time derivatives y obey
// dy/dt = A y + B source, with A the companion matrix of P, and have weights of their own.
#pragma once

#include "lattice/wave_step.hpp"

namespace hydrolattice::HL_ISA {

class GeneralWaveStep final : public WaveStep {
 public:
  GeneralWaveStep(const LatticeProblem& problem, const Sums& sums)
      : order_(problem.order()),
        size_(problem.wave_size()),
        partner_(problem.gridding.size ? 0 : 8),
        q_(sums.wavenumbers().data()),
        terms_(order_ + 1),
        phi_(kinds * order_),
        change_(order_ * order_),
        work_(order_ * (order_ + 2)) {
    const OperatorTable& table = *problem.table;
    for (Index j = 0; j <= order_; ++j) {
      constant_.push_back(sums.by_mode([&](Index mode) { return table.at(j, mode, 0); }));
      slope_.push_back(sums.by_mode([&](Index mode) { return table.by_nu(j, mode); }));
    }
    for (Index i = 0; i < size_; ++i)  // the padding
      if (constant_[order_][i] == 0 && slope_[order_][i] == 0) constant_[order_][i] = 1;
  }

  void prepare(const adams::Polynomials& polynomials, const Clock& clock) override {
    polynomials_ = &polynomials;
    clock_ = &clock;
    tabulate(1, weights_);
  }

  double take(const History::Values& values, Index offset, const double* from, double* to,
              double nu, bool estimates) override {
    combine(weights_, values, offset, from, to);
    implicit_ = 0;
    if (nu != clock_->nu) follow_ramp(values[0] + offset, to, nu);
    if (!estimates) return 0;
    const adams::Weights& ahead = polynomials_->extrapolation();
    Pack squares{};
    for_each_pack([&](Index i, Index at) HL_LAMBDA {
      Pack departure = -load(values[0] + offset + i);
      for (Index k = clock_->points; k > 0; --k)
        departure = fma(splat(ahead[k]), load(values[k] + offset + i), departure);
      departure *= weights_[at + stride() - 1];
      squares = fma(departure, departure, squares);
    });
    return std::sqrt(0.5 * lane_sum(squares));
  }

  void at(double fraction, const History::Values& values, Index offset, const double* from,
          double* to) override {
    tabulate(fraction, partial_);
    combine(partial_, values, offset, from, to);
  }

  bool has_left(double) const override { return implicit_ > 0.01; }

 private:
  static constexpr int kinds = adams::most_points + 2;  // phi_0 is not kept; phi_1 .. are

  // For each derivative: its line of exp(A t) - 1, then its weights. Last, the weight of the error.
  Index line() const { return order_ + clock_->points + 1; }
  Index stride() const { return order_ * line() + 1; }

  // visit(i, place of its weights). Re and Im share theirs if they lie in vectors of their own.
  template <class Visit>
  HL_INLINE void for_each_pack(Visit visit) const {
    for (Index i = 0, step = stride(); i < size_; i += lanes)
      visit(i, (partner_ ? i / 16 * 8 + i % 8 : i) / lanes * step);
  }

  void combine(const AlignedVector<Pack>& weights, const History::Values& values, Index offset,
               const double* from, double* to) const {
    const Index order = order_, size = size_, points = clock_->points, step = stride();
    const Index gap = partner_ ? 8 : 2 * lanes, block = 2 * gap, second = partner_ ? 0 : 2 * step;
    const Pack* first = weights.data();
    // Four vectors at a time hide the latency: two of weights, and two more or their partners.
    for (Index start = 0; start < size; start += std::max<Index>(block, 4 * lanes))
      for (Index i = start; i < start + gap; i += 2 * lanes, first += 2 * step + second) {
        const Index next = lanes == 8 && partner_ ? 16 : lanes;
        const Index places[4] = {i, i + next, i + gap, i + gap + next};
        for (Index j = 0; j < order; ++j) {
          const Pack* w = first + j * line();
          Pack sums[4] = {};
          const auto add = [&](const double* x) HL_LAMBDA {
            sums[0] = fma(w[0], load(x + places[0]), sums[0]);
            sums[1] = fma(w[step], load(x + places[1]), sums[1]);
            sums[2] = fma(w[second], load(x + places[2]), sums[2]);
            sums[3] = fma(w[second + step], load(x + places[3]), sums[3]);
            ++w;
          };
          for (Index l = 0; l < order; ++l) add(from + l * size);
          for (Index k = 0; k <= points; ++k) add(values[k] + offset);
          for (int p = 0; p < 4; ++p)
            store(to + j * size + places[p], load(from + j * size + places[p]) + sums[p]);
        }
      }
  }

  Pack term(Index j, Index i, double nu) const {
    return fma(splat(nu), load(&slope_[j][i]), load(&constant_[j][i]));
  }

  // The source that has the same effect under the clock's nu is linear in y, and y in it.
  void follow_ramp(double* source, double* y, double nu) {
    Pack largest{};
    for_each_pack([&](Index i, Index at) HL_LAMBDA {
      const Pack ratio = term(order_, i, clock_->nu) / term(order_, i, nu),
                 given = load(source + i);
      Pack excess = (ratio - 1) * given, feedback{};
      for (Index j = 0; j < order_; ++j) {
        const Pack c = term(j, i, clock_->nu) - ratio * term(j, i, nu);
        excess = fma(c, load(y + j * size_ + i), excess);
        feedback = fma(c, weights_[at + j * line() + order_], feedback);
      }
      excess /= 1 - feedback;
      store(source + i, given + excess);
      for (Index j = 0; j < order_; ++j)
        store(y + j * size_ + i,
              fma(excess, weights_[at + j * line() + order_], load(y + j * size_ + i)));
      largest = max(largest, abs(feedback));
    });
    implicit_ = lane_max(largest)[0];
  }

  void tabulate(double fraction, AlignedVector<Pack>& weights) {
    const Index points = clock_->points;
    std::array<adams::Weights, adams::most_points + 1> by_power;
    double power = clock_->step * fraction;
    for (Index p = 0; p <= points; ++p, power *= fraction) {
      adams::Weights moments{};
      moments[p] = power;
      by_power[p] = polynomials_->weights(moments);
    }
    weights.resize(size_ / lanes / (partner_ ? 2 : 1) * stride());
    for_each_pack([&](Index i, Index at) {
      if (i & partner_) return;
      const double rate = exponentiate(i, clock_->step * fraction);
      Pack *out = &weights[at], memory{};
      double reach = clock_->step;
      for (Index j = 0; j < order_; ++j, reach /= std::max(rate, 1.0)) {
        out = std::copy_n(&change_[j * order_], order_, out);
        for (Index k = 0; k <= points; ++k) {
          Pack sum{};
          for (Index p = points; p >= 0; --p)
            sum = fma(splat(by_power[p][k]), phi_[p * order_ + j], sum);
          *out++ = sum;
        }
        memory += reach * abs(phi_[j]);
      }
      *out = memory * load(q_ + i);
    });
  }

  // Leaves exp(A t) - 1 in change_, and phi_(p+1)(A t) B in phi_, by a series for a short time and
  // doubling. So a stiff operator costs a few doublings, and no short steps. Returns a bound on its
  // rates.
  double exponentiate(Index i, double time) {
    const Index r = order_, count = clock_->points + 1;
    const Pack lead = 1 / term(r, i, clock_->nu);
    double rate = 0;
    for (Index j = 0; j < r; ++j) {
      const double size = lane_max(abs(terms_[j] = -term(j, i, clock_->nu) * lead))[0];
      rate = std::max(rate, j + 1 == r   ? size
                            : j + 2 == r ? std::sqrt(size)
                                         : std::pow(size, 1 / double(r - j)));
    }
    const int doublings = rate * time > 0.25 ? std::ilogb(rate * time) + 3 : 0;
    const Pack t = splat(std::ldexp(time, -doublings));
    Pack* const v = work_.data();
    // v <- A t v + factor e_column
    const auto horner = [&](Index column, Pack factor) HL_LAMBDA {
      Pack last{};
      for (Index j = 0; j < r; ++j) last = fma(terms_[j], v[j], last);
      for (Index j = 0; j + 1 < r; ++j) v[j] = t * v[j + 1];
      v[r - 1] = t * last;
      v[column] += factor;
    };
    const Index terms = std::min<Index>(14 + r, 30);
    std::fill_n(v, r, Pack{});
    for (Index k = count + terms; k > 0; --k) {
      horner(r - 1, inverse_factorial[k] * lead);
      if (k <= count) std::copy_n(v, r, &phi_[(k - 1) * r]);
    }
    for (Index column = 0; column < r; ++column) {
      std::fill_n(v, r, Pack{});
      for (Index k = terms; k >= 0; --k) horner(column, splat(k ? inverse_factorial[k] : 0));
      for (Index j = 0; j < r; ++j) change_[j * r + column] = v[j];
    }
    for (int round = 0; round < doublings; ++round) double_time(count);
    return rate;
  }

  // phi_k(2 z) = 2^-k [exp(z) phi_k(z) + sum_{j=1..k} phi_j(z) / (k - j)!]
  void double_time(Index count) {
    const Index r = order_;
    Pack* const next = work_.data();
    for (Index k = count - 1; k >= 0; --k) {
      for (Index j = 0; j < r; ++j) {
        Pack sum = phi_[k * r + j];
        for (Index l = 0; l < r; ++l) sum = fma(change_[j * r + l], phi_[k * r + l], sum);
        for (Index p = 0; p <= k; ++p)
          sum = fma(splat(inverse_factorial[k - p]), phi_[p * r + j], sum);
        next[j] = sum / static_cast<double>(2 << k);
      }
      std::copy_n(next, r, &phi_[k * r]);
    }
    for (Index j = 0; j < r * r; ++j) {
      next[j] = 2 * change_[j];
      for (Index l = 0; l < r; ++l)
        next[j] = fma(change_[j / r * r + l], change_[l * r + j % r], next[j]);
    }
    std::copy_n(next, r * r, change_.begin());
  }

  Index order_, size_, partner_;  // how far Im lies from Re, if in another vector
  const double* q_;
  const adams::Polynomials* polynomials_ = nullptr;
  const Clock* clock_ = nullptr;
  std::vector<AlignedVector<double>> constant_, slope_;
  AlignedVector<Pack> weights_, partial_, terms_, phi_, change_, work_;
  double implicit_ = 0;
};

}  // namespace hydrolattice::HL_ISA
