#include "amplitude/exponential_step.hpp"

#include <deque>
#include <optional>
#include <utility>

#include "amplitude/exponential_weights.hpp"
#include "amplitude/spectral_grid.hpp"
#include "amplitude/stepper_choice.hpp"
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
  ExponentialStepper(const AmplitudeProblem& problem, const Symbols& symbols, Member& member,
                     Renormalise* renormalise)
      : problem_(problem),
        renormalise_(renormalise),
        symbols_(symbols),
        member_(member),
        n_(problem.n()),
        fft_(n_),
        a_(n_),
        a_modes_(n_),
        b_modes_(n_ / 2 + 1),
        b_(n_) {}

  void advance(Deadline& deadline) {
    Cursor& cursor = *member_.cursor;
    StepControl control(problem_.schedule, cursor, 5, member_.model.c.time_scale());
    const auto record = [&] {
      renormalise_tangents();
      if (!cursor.failure) problem_.record(member_);
    };
    StepperChoice choice(problem_, symbols_, member_);
    bool prepared = false;
    while (!deadline.passed() && !member_.changes_stepper) {
      const double longest = std::min(cursor.step, 2 / problem_.fastest_exponent);
      const double h = control.next_step(record, on_ladder(longest)), start = cursor.time;
      if (h == 0) break;
      if (!prepared) prepare();
      const double error = attempt(h);
      while (error <= 1 && control.holds_frame()) {
        if (!control.has_room()) return;
        write_frame(h, control.fraction());
      }
      prepared = !control.judge(error);
      if (!prepared) commit(h);
      member_.changes_stepper = choice.after_step(step_work_);
      if (problem_.renormalises_after(start, cursor)) renormalise_tangents();
      deadline.charge(n_ + 8 * static_cast<Index>(state_.size()));
    }
  }

 private:
  void renormalise_tangents() {
    if (problem_.tangents && !renormalise_(problem_, member_))
      member_.cursor->failure = tangents_lost;
  }

  void transform(const double* state) {
    std::copy_n(state, 2 * n_, reinterpret_cast<double*>(a_.data()));
    std::copy_n(state + 2 * n_, n_, b_.data());
    fft_.forward(a_.data(), a_modes_.data());
    fft_.forward(b_.data(), b_modes_.data());
  }

  // From the grid's modes in the turning frame, at `time` into the step.
  void to_droplets(const Complex* modes, double time, double* state) {
    const Index m = grid_->points();
    const Complex turn = std::polar(1.0, omega_ * time);
    std::fill(a_modes_.begin(), a_modes_.end(), 0.0);
    std::fill(b_modes_.begin(), b_modes_.end(), 0.0);
    const Complex shift = std::polar(1.0, travel_ * time);
    Complex moved = 1;  // shift to the power k
    for (Index k = 0; k <= m / 2; ++k, moved = times(moved, shift)) {
      if (k) a_modes_[grid_->ring_mode(m - k)] = times(times(turn, std::conj(moved)), modes[m - k]);
      if (2 * k < m) a_modes_[k] = times(times(turn, moved), modes[k]);
      b_modes_[k] = times(moved, modes[m + k]);
    }
    fft_.backward(a_modes_.data(), a_.data());
    fft_.backward(b_modes_.data(), b_.data());
    std::copy_n(reinterpret_cast<const double*>(a_.data()), 2 * n_, state);
    std::copy_n(b_.data(), n_, state + 2 * n_);
  }

  void write_frame(double h, double fraction) {
    frame_.resize(grid_->size());
    for (Index k = 0; k < grid_->size(); ++k) {
      etd5::Slopes slopes;
      for (int j = 0; j < etd5::stages; ++j) slopes[j] = slopes_[j][k];
      frame_[k] = etd5::interpolate(rates_[k], h, fraction, state_[k], slopes);
    }
    to_droplets(frame_.data(), fraction * h, problem_.next_frame(member_));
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
    transform(member_.state);
    measure();
    const Index m = problem_.tangents && !problem_.leading_only ? n_ : points_needed();
    if (!grid_ || grid_->points() != m) {
      grid_.emplace(member_.model, symbols_, m);
      step_work_ = exponential_work(problem_, m);
      rates_.clear();
      const Index size = grid_->size() * (1 + problem_.tangents);
      for (Modes* modes : {&state_, &trial_}) modes->resize(size);
      for (Modes& slope : slopes_) slope.resize(size);
    }
    const double scale = 1 / static_cast<double>(n_);
    for (Index block = 0; block <= problem_.tangents; ++block) {
      if (block) transform(member_.state + block * problem_.state_size());
      Complex* const modes = &state_[block * grid_->size()];
      for (Index k = 0; k < m; ++k) modes[k] = scale * a_modes_[grid_->ring_mode(k)];
      for (Index k = 0; k <= m / 2; ++k) modes[m + k] = scale * b_modes_[k];
    }

    grid_->nonlinear(state_, slopes_[0]);
    move_with_profile();
    double spin = 0, weight = 1e-300;
    for (Index k = 0; k < m; ++k) {
      spin +=
          times(std::conj(state_[k]), slopes_[0][k]).imag() + rates_[k].imag() * squared(state_[k]);
      weight += squared(state_[k]);
    }
    omega_ = spin / weight;
    turn_with_a(state_, slopes_[0]);
  }

  // The rate at which B's first mode turns, if all its modes move with that one; or else 0. It is
  // rounded, so that the weights of a step last.
  double rate_of_travel() const {
    double along = 0, weight = 1e-300, change = 0;
    for (Index k = 1, at = grid_->points() + 1; at < grid_->size(); ++k, ++at) {
      const Complex slope = slopes_[0][at] + times(grid_->rates()[at], state_[at]);
      const Complex shifted = static_cast<double>(k) * state_[at];
      along += times(std::conj(shifted), slope).imag();
      weight += squared(shifted);
      change += squared(slope);
    }
    if (!(along * along > 0.9 * weight * change)) return 0;
    const double size = std::exp2(std::round(64 * std::log2(std::abs(along) / weight)) / 64);
    return std::copysign(size, along);
  }

  // On a coarse grid no product wraps round the ring's modes, so any shift along the ring is a
  // symmetry. In a frame that moves with it, a travelling wave is steady, and allows long steps.
  void move_with_profile() {
    const Index m = grid_->points();
    const double travel = m < n_ ? rate_of_travel() : 0;
    if (travel == std::exchange(travel_, travel) && !rates_.empty()) return;
    weights_.clear();
    rates_ = grid_->rates();
    for (Index k = 0; k < grid_->size(); ++k)
      rates_[k] -= Complex(0, travel * static_cast<double>(2 * k < m ? k : k - m));
  }

  void turn_with_a(const Modes& u, Modes& slope) const {
    for (Index at = 0; at < static_cast<Index>(u.size()); at += grid_->size())
      for (Index k = at; k < at + grid_->points(); ++k)
        slope[k] += Complex(omega_ * u[k].imag(), -omega_ * u[k].real());
  }

  const etd5::Weights& weights_for(double h) {
    for (const etd5::Weights& weights : weights_)
      if (weights.step == h) return weights;
    if (weights_.size() >= (grid_->points() > 1 << 14 ? 2u : 8u)) weights_.pop_front();
    return weights_.emplace_back(rates_, h);
  }

  double attempt(double h) {
    const etd5::Weights& w = weights_for(h);
    const Index size = grid_->size(), total = static_cast<Index>(state_.size());
    for (int s = 0; s < etd5::stages; ++s) {
      for (Index at = 0; at < total; at += size) {
        for (Index k = 0; k < size; ++k) trial_[at + k] = times(w.decay[s][k], state_[at + k]);
        for (int j = 0; j <= s; ++j)
          for (std::size_t k = 0; k < w.weight[s][j].size(); ++k)
            trial_[at + k] += times(w.weight[s][j][k], slopes_[j][at + k]);
      }
      if (s + 1 == etd5::stages) break;
      grid_->nonlinear(trial_, slopes_[s + 1]);
      turn_with_a(trial_, slopes_[s + 1]);
    }
    double error = 0;
    for (Index at = 0; at < total; at += size) error = std::max(error, error_of(at, w));
    return error;
  }

  // Of the vector of modes that starts at `at`, over its tolerance.
  double error_of(Index at, const etd5::Weights& w) const {
    const Index m = grid_->points();
    double a_error = 0, b_error = 0, size = 0;
    for (Index k = 0; k < grid_->size(); ++k) {
      Complex difference = 0;
      for (int j = 0; j < etd5::stages; ++j) difference += etd5::difference[j] * slopes_[j][at + k];
      double error = squared(times(w.weight[5][4][k], difference));
      // On a coarse grid, whatever reaches the upper half of the modes may be aliased.
      const Index wavenumber = k < m ? std::min(k, m - k) : k - m;
      if (m < n_ && 4 * wavenumber > m) error += squared(trial_[k]);
      (k < m ? a_error : b_error) += error;
      size += squared(trial_[at + k]);
    }
    if (!(size < 1e290)) return infinity;
    if (at) return std::sqrt((a_error + b_error) / (size + 1e-300)) / problem_.tangent_tolerance();
    const double b_scale = problem_.tolerance + 2e-16 * b_max_;
    return std::hypot(std::sqrt(a_error) / a_scale_, std::sqrt(2 * b_error) / b_scale);
  }

  // The state comes last, so that a_ and b_ are left with it.
  void commit(double h) {
    for (Index k = problem_.tangents; k >= 0; --k)
      to_droplets(&trial_[k * grid_->size()], h, member_.state + k * problem_.state_size());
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
  Renormalise* renormalise_;
  const Symbols& symbols_;
  Member& member_;
  Index n_;
  Fft fft_;
  Modes a_, a_modes_, b_modes_;
  AlignedVector<double> b_;
  std::optional<SpectralGrid> grid_;
  Index step_work_ = 0;  // on that grid
  std::deque<etd5::Weights> weights_;
  std::vector<Complex> rates_;  // linear, in the moving frame
  Modes state_, trial_, frame_;
  std::array<Modes, etd5::stages> slopes_;
  const double gamma2_size_ = std::abs(member_.model.c.gamma2);
  double a2_max_ = 0, b_max_ = 0, a_scale_ = 0, local_gain_ = 0, coupling_ = 0, omega_ = 0;
  double travel_ = 0;
};

}  // namespace

void advance_exponential(const AmplitudeProblem& problem, const Symbols& symbols, Member& member,
                         Renormalise* renormalise, Deadline& deadline) {
  if (!deadline.passed())
    ExponentialStepper(problem, symbols, member, renormalise).advance(deadline);
}

}  // namespace hydrolattice
