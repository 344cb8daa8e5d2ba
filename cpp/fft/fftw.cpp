#include "fft/fftw.hpp"

#include <pthread.h>

#include <atomic>
#include <deque>
#include <mutex>
#include <stdexcept>
#include <type_traits>

#include "support/aligned.hpp"

namespace hydrolattice {
namespace {

using Plan = void*;

struct Dimension {
  int size, in_stride, out_stride;
};

// The planners are the "guru" ones, which every build of pyFFTW exports.
struct EntryPoints {
  Plan (*plan_complex)(int, const Dimension*, int, const Dimension*, Complex*, Complex*, int,
                       unsigned);
  Plan (*plan_from_real)(int, const Dimension*, int, const Dimension*, double*, Complex*, unsigned);
  Plan (*plan_to_real)(int, const Dimension*, int, const Dimension*, Complex*, double*, unsigned);
  void (*run_complex)(Plan, const Complex*, Complex*);
  void (*run_from_real)(Plan, const double*, Complex*);
  void (*run_to_real)(Plan, Complex*, double*);
  void (*destroy)(Plan);
  void (*forget_wisdom)();
} fftw;

std::atomic<bool> is_connected = false;
FftwLocator* locator = nullptr;  // never destroyed: at exit Python may be gone before us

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

// The locator may wait for Python's lock, so it is called outside the planner's.
void connect() {
  EntryPoints found;
  const auto bind = [&](auto& entry, const char* name) {
    entry = reinterpret_cast<std::remove_reference_t<decltype(entry)>>((*locator)(name));
  };
  bind(found.plan_complex, "fftw_plan_guru_dft");
  bind(found.plan_from_real, "fftw_plan_guru_dft_r2c");
  bind(found.plan_to_real, "fftw_plan_guru_dft_c2r");
  bind(found.run_complex, "fftw_execute_dft");
  bind(found.run_from_real, "fftw_execute_dft_r2c");
  bind(found.run_to_real, "fftw_execute_dft_c2r");
  bind(found.destroy, "fftw_destroy_plan");
  bind(found.forget_wisdom, "fftw_forget_wisdom");
  const PlannerLock lock;
  if (!is_connected) fftw = found;
  is_connected = true;
}

}  // namespace

struct Fft::Plans {
  Index n;
  Plan forward, backward, from_real, to_real;

  explicit Plans(Index length) : n(length) {
    AlignedVector<Complex> in(n), out(n);
    AlignedVector<double> real(n);
    const Dimension line{static_cast<int>(n), 1, 1};
    fftw.forget_wisdom();  // so that a plan does not depend on those before it
    forward = fftw.plan_complex(1, &line, 0, nullptr, in.data(), out.data(), -1, estimate);
    backward = fftw.plan_complex(1, &line, 0, nullptr, in.data(), out.data(), +1, estimate);
    from_real = fftw.plan_from_real(1, &line, 0, nullptr, real.data(), out.data(), estimate);
    to_real = fftw.plan_to_real(1, &line, 0, nullptr, in.data(), real.data(), estimate);
    if (!forward || !backward || !from_real || !to_real)
      throw std::runtime_error("FFTW could not plan a transform");
  }

  ~Plans() {
    const PlannerLock lock;
    for (Plan plan : {forward, backward, from_real, to_real}) fftw.destroy(plan);
  }
};

void set_fftw_locator(FftwLocator address_of) {
  if (!locator) pthread_atfork(lock_planner, unlock_planner, unlock_planner);
  locator = new FftwLocator(std::move(address_of));
}

Fft::Fft(Index n) {
  if (!is_connected) connect();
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
