#include "amplitude/exponential_step.hpp"

#include <deque>
#include <optional>

#include "amplitude/exponential_weights.hpp"
#include "amplitude/spectral_grid.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice {
namespace {

using Modes = SpectralGrid::Modes;

// Steps are rounded down to a ladder, so that most of them find their weights ready.
double on_ladder(double h) { return std::exp2(std::floor(6 * std::log2(h)) / 6); }

// The state goes back to the droplets after every step, and the grid follows from it alone. So
// nothing is hidden from a checkpoint.
class ExponentialStepper {
 public:
  ExponentialStepper(const AmplitudeProblem& problem, const Symbols& symbols, Member& member)
      : problem_(problem),
        symbols_(symbols),
        member_(member),
        n_(problem.n()),
        fft_(n_),
        a_(n_),
        a_modes_(n_),
        b_modes_(n_ / 2 + 1),
        b_(n_) {
    std::copy_n(member.state, 2 * n_, reinterpret_cast<double*>(a_.data()));
    std::copy_n(member.state + 2 * n_, n_, b_.data());
  }

  void advance(Deadline& deadline) {
    StepControl control(problem_.schedule, *member_.cursor, 5, member_.model.c.time_scale());
    const auto record = [&] {
      store();
      problem_.record(member_);
    };
    bool prepared = false;
    while (!deadline.passed()) {
      const double h = control.next_step(record, on_ladder(member_.cursor->step));
      if (h == 0) break;
      if (!prepared) prepare();
      prepared = !control.judge(attempt(h));
      if (!prepared) commit(h);
      deadline.charge(n_ + 8 * grid_->points());
    }
    store();
  }

 private:
  void store() {
    std::copy_n(reinterpret_cast<const double*>(a_.data()), 2 * n_, member_.state);
    std::copy_n(b_.data(), n_, member_.state + 2 * n_);
  }

  // Whether diffusion outweighs, twice over, all that the nonlinear terms could add to mode k.
  bool surely_decays(Index k) const {
    const Model& model = member_.model;
    const Coefficients& c = model.c;
    const LinearRates rates = linear_rates(model, symbols_, k);
    const double damping =
        -std::max(rates.a.real(), linear_rates(model, symbols_, n_ - k).a.real());
    const double gradient = std::abs(symbols_.gradient[k]);
    const double through_b = coupling_ * gradient * (gamma2_size_ * gradient + std::abs(c.gamma3));
    return damping > 2 * local_gain_ && (damping - 2 * local_gain_) * -rates.b >= 2 * through_b;
  }

  // A grid that holds every mode that matters, and their products, and every mode that could grow.
  Index points_needed() const {
    const double n = static_cast<double>(n_);
    const double a_floor = n * std::max(1e-3 * a_scale_, 1e-15 * std::sqrt(a2_max_));
    const double b_floor = n * std::max(1e-3 * problem_.tolerance, 1e-15 * b_max_);
    Index top = n_ / 2;
    while (top > 0 && squared(a_modes_[top]) + squared(a_modes_[n_ - top]) <= a_floor * a_floor &&
           squared(b_modes_[top]) <= b_floor * b_floor)
      --top;
    Index live = n_ / 2;
    while (live > 2 * top && surely_decays(live)) --live;
    Index points = 16;
    while (points < 5 * top || points <= 2 * live) points *= 2;
    return points < n_ ? points : n_;
  }

  void measure() {
    a2_max_ = b_max_ = 0;
    double jump = std::abs(b_[0] - b_[n_ - 1]);
    for (Index i = 0; i < n_; ++i) {
      a2_max_ = std::max(a2_max_, squared(a_[i]));
      b_max_ = std::max(b_max_, std::abs(b_[i]));
      if (i) jump = std::max(jump, std::abs(b_[i] - b_[i - 1]));
    }
    const auto& [c, mu] = member_.model;
    const double gradient = jump * static_cast<double>(n_) / (2 * pi);
    a_scale_ = problem_.tolerance * std::sqrt(a2_max_) + 1e-150;
    local_gain_ = 3 * std::abs(c.sigma2) * a2_max_ + mu * std::abs(c.gamma1) * gradient;
    coupling_ = 2 * mu * mu * std::abs(c.gamma1) * a2_max_;
  }

  void prepare() {
    fft_.forward(a_.data(), a_modes_.data());
    fft_.forward(b_.data(), b_modes_.data());
    measure();
    const Index m = points_needed();
    if (!grid_ || grid_->points() != m) {
      grid_.emplace(member_.model, symbols_, m);
      weights_.clear();
      for (Modes* modes : {&state_, &trial_}) modes->resize(grid_->size());
      for (Modes& slope : slopes_) slope.resize(grid_->size());
    }
    const double scale = 1 / static_cast<double>(n_);
    for (Index k = 0; k < m; ++k) state_[k] = scale * a_modes_[grid_->ring_mode(k)];
    for (Index k = 0; k <= m / 2; ++k) state_[m + k] = scale * b_modes_[k];

    grid_->nonlinear(state_, slopes_[0]);
    double spin = 0, weight = 1e-300;
    for (Index k = 0; k < m; ++k) {
      spin += times(std::conj(state_[k]), slopes_[0][k]).imag() +
              grid_->rates()[k].imag() * squared(state_[k]);
      weight += squared(state_[k]);
    }
    omega_ = spin / weight;
    turn_with_a(state_, slopes_[0]);
  }

  void turn_with_a(const Modes& u, Modes& slope) const {
    for (Index k = 0; k < grid_->points(); ++k)
      slope[k] += Complex(omega_ * u[k].imag(), -omega_ * u[k].real());
  }

  const etd5::Weights& weights_for(double h) {
    for (const etd5::Weights& weights : weights_)
      if (weights.step == h) return weights;
    if (weights_.size() >= (grid_->points() > 1 << 14 ? 2u : 8u)) weights_.pop_front();
    return weights_.emplace_back(grid_->rates(), h);
  }

  double attempt(double h) {
    const etd5::Weights& w = weights_for(h);
    const Index size = grid_->size(), m = grid_->points();
    for (int s = 0; s < etd5::stages; ++s) {
      for (Index k = 0; k < size; ++k) trial_[k] = times(w.decay[s][k], state_[k]);
      for (int j = 0; j <= s; ++j)
        for (std::size_t k = 0; k < w.weight[s][j].size(); ++k)
          trial_[k] += times(w.weight[s][j][k], slopes_[j][k]);
      if (s + 1 == etd5::stages) break;
      grid_->nonlinear(trial_, slopes_[s + 1]);
      turn_with_a(trial_, slopes_[s + 1]);
    }
    double a_error = 0, b_error = 0, size_check = 0;
    for (Index k = 0; k < size; ++k) {
      Complex difference = 0;
      for (int j = 0; j < etd5::stages; ++j) difference += etd5::difference[j] * slopes_[j][k];
      double error = squared(times(w.weight[5][4][k], difference));
      // On a coarse grid, whatever reaches the upper half of the modes may be aliased.
      const Index wavenumber = k < m ? std::min(k, m - k) : k - m;
      if (m < n_ && 4 * wavenumber > m) error += squared(trial_[k]);
      (k < m ? a_error : b_error) += error;
      size_check += squared(trial_[k]);
    }
    if (!(size_check < 1e290)) return infinity;
    const double b_scale = problem_.tolerance + 2e-16 * b_max_;
    return std::hypot(std::sqrt(a_error) / a_scale_, std::sqrt(2 * b_error) / b_scale);
  }

  void commit(double h) {
    const Index m = grid_->points();
    const Complex turn = std::polar(1.0, omega_ * h);
    std::fill(a_modes_.begin(), a_modes_.end(), 0.0);
    std::fill(b_modes_.begin(), b_modes_.end(), 0.0);
    for (Index k = 0; k < m; ++k) a_modes_[grid_->ring_mode(k)] = times(turn, trial_[k]);
    std::copy_n(trial_.begin() + m, m / 2 + 1, b_modes_.begin());
    fft_.backward(a_modes_.data(), a_.data());
    fft_.backward(b_modes_.data(), b_.data());
    if (problem_.statistics) observe(h);
  }

  void observe(double h) {
    Statistics& statistics = *member_.statistics;
    const double mean = trial_[grid_->points()].real();
    for (Index i = 0; i < n_; ++i) {
      statistics.a2_min = std::min(statistics.a2_min, squared(a_[i]));
      statistics.a2_max = std::max(statistics.a2_max, squared(a_[i]));
      statistics.db_min = std::min(statistics.db_min, b_[i] - mean);
      statistics.db_max = std::max(statistics.db_max, b_[i] - mean);
    }
    for (Index k = 0; k < grid_->points(); ++k) statistics.a2_integral += h * squared(trial_[k]);
  }

  const AmplitudeProblem& problem_;
  const Symbols& symbols_;
  Member& member_;
  Index n_;
  Fft fft_;
  Modes a_, a_modes_, b_modes_;
  AlignedVector<double> b_;
  std::optional<SpectralGrid> grid_;
  std::deque<etd5::Weights> weights_;
  Modes state_, trial_;
  std::array<Modes, etd5::stages> slopes_;
  const double gamma2_size_ = std::abs(member_.model.c.gamma2);
  double a2_max_ = 0, b_max_ = 0, a_scale_ = 0, local_gain_ = 0, coupling_ = 0, omega_ = 0;
};

}  // namespace

void advance_exponential(const AmplitudeProblem& problem, const Symbols& symbols, Member& member,
                         Deadline& deadline) {
  if (!deadline.passed()) ExponentialStepper(problem, symbols, member).advance(deadline);
}

}  // namespace hydrolattice
