#include "fft/fftw.hpp"

#include <pthread.h>

#include <array>
#include <cstdlib>
#include <deque>
#include <mutex>
#include <stdexcept>
#include <type_traits>

#include "support/aligned.hpp"

namespace hydrolattice {
namespace {

using Plan = void*;

struct {
  Plan (*plan_complex)(int, Complex*, Complex*, int, unsigned);
  Plan (*plan_from_real)(int, double*, Complex*, unsigned);
  Plan (*plan_to_real)(int, Complex*, double*, unsigned);
  void (*run_complex)(Plan, const Complex*, Complex*);
  void (*run_from_real)(Plan, const double*, Complex*);
  void (*run_to_real)(Plan, Complex*, double*);
  void (*destroy)(Plan);
  void (*forget_wisdom)();
} fftw;

constexpr unsigned estimate = 1u << 6;  // FFTW_ESTIMATE: no timing, so the same plan every time
constexpr std::size_t cached_lengths = 16;

// Re-entrant by a per-thread count: a recursive mutex cannot be unlocked in a forked child.
std::mutex planner_mutex;
thread_local int planner_depth = 0;

void lock_planner() {
  if (planner_depth++ == 0) planner_mutex.lock();
}

void unlock_planner() {
  if (--planner_depth == 0) planner_mutex.unlock();
}

struct PlannerLock {
  PlannerLock() { lock_planner(); }
  ~PlannerLock() { unlock_planner(); }
};

}  // namespace

struct Fft::Plans {
  Index n;
  Plan forward, backward, from_real, to_real;

  explicit Plans(Index length) : n(length) {
    AlignedVector<Complex> in(n), out(n);
    AlignedVector<double> real(n);
    const int size = static_cast<int>(n);
    fftw.forget_wisdom();  // so that a plan does not depend on those before it
    forward = fftw.plan_complex(size, in.data(), out.data(), -1, estimate);
    backward = fftw.plan_complex(size, in.data(), out.data(), +1, estimate);
    from_real = fftw.plan_from_real(size, real.data(), out.data(), estimate);
    to_real = fftw.plan_to_real(size, in.data(), real.data(), estimate);
    if (!forward || !backward || !from_real || !to_real)
      throw std::runtime_error("FFTW could not plan a transform");
  }

  ~Plans() {
    const PlannerLock lock;
    for (Plan plan : {forward, backward, from_real, to_real}) fftw.destroy(plan);
  }
};

void connect_fftw(const std::function<std::uintptr_t(const char*)>& address_of) {
  if (fftw.forget_wisdom) return;
  const auto bind = [&](auto& entry, const char* name) {
    entry = reinterpret_cast<std::remove_reference_t<decltype(entry)>>(address_of(name));
  };
  bind(fftw.plan_complex, "fftw_plan_dft_1d");
  bind(fftw.plan_from_real, "fftw_plan_dft_r2c_1d");
  bind(fftw.plan_to_real, "fftw_plan_dft_c2r_1d");
  bind(fftw.run_complex, "fftw_execute_dft");
  bind(fftw.run_from_real, "fftw_execute_dft_r2c");
  bind(fftw.run_to_real, "fftw_execute_dft_c2r");
  bind(fftw.destroy, "fftw_destroy_plan");
  bind(fftw.forget_wisdom, "fftw_forget_wisdom");
  pthread_atfork(lock_planner, unlock_planner, unlock_planner);
}

Fft::Fft(Index n) {
  if (!fftw.forget_wisdom) throw std::logic_error("FFTW is not connected");
  // Never destroyed: at exit FFTW may be gone before us.
  static auto& cache = *new std::deque<std::shared_ptr<const Plans>>;
  const PlannerLock lock;
  for (const auto& plans : cache)
    if (plans->n == n) plans_ = plans;
  if (plans_) return;
  plans_ = cache.emplace_back(std::make_shared<const Plans>(n));
  if (cache.size() > cached_lengths) cache.pop_front();
}

void Fft::forward(const Complex* in, Complex* out) const {
  fftw.run_complex(plans_->forward, in, out);
}

void Fft::backward(const Complex* in, Complex* out) const {
  fftw.run_complex(plans_->backward, in, out);
}

void Fft::forward(const double* in, Complex* half) const {
  fftw.run_from_real(plans_->from_real, in, half);
}

void Fft::backward(Complex* half, double* out) const {
  fftw.run_to_real(plans_->to_real, half, out);
}

bool has_small_factors(Index n) {
  for (Index prime : {2, 3, 5, 7, 11, 13})
    while (n % prime == 0) n /= prime;
  return n == 1;
}

}  // namespace hydrolattice
