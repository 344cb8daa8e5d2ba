#pragma once

#include <pybind11/pybind11.h>
#include <unistd.h>

namespace hydrolattice::bindings {

// Releases the GIL for its lifetime. At exit, Python ends a daemon thread that asks for the GIL by
// unwinding its stack, which in pybind11's gil_scoped_release aborts the process. Here the thread
// sleeps until the process is gone.
class ReleasedGil {
 public:
  ReleasedGil() : thread_(PyEval_SaveThread()) {}
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;

  ~ReleasedGil() {
    try {
      PyEval_RestoreThread(thread_);
    } catch (...) {
      for (;;) pause();
    }
  }

 private:
  PyThreadState* thread_;
};

// Calls into Python from code that runs without the GIL, with the same care at exit.
template <class Work>
auto locked(Work work) {
  PyGILState_STATE held{};
  try {
    held = PyGILState_Ensure();
    auto result = work();
    PyGILState_Release(held);
    return result;
  } catch (const std::exception&) {
    PyGILState_Release(held);
    throw;
  } catch (...) {
    for (;;) pause();
  }
}

}  // namespace hydrolattice::bindings
