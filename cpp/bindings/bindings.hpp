#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>

#include "stepping/schedule.hpp"
#include "theory/coefficients.hpp"

namespace hydrolattice::bindings {

namespace py = pybind11;

template <class T>
using Input = py::array_t<T, py::array::c_style | py::array::forcecast>;

void register_theory(py::module_& module);
void register_amplitude(py::module_& module);
void register_lattice(py::module_& module);
void register_orbit(py::module_& module);

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Coefficients travel as eight complex numbers, in the order of the public attributes.
inline constexpr py::ssize_t coefficient_count = 8;

inline Coefficients unpack_coefficients(const Complex* c) {
  return {c[0], c[1], c[2], c[3], c[4], c[6], c[5].real(), c[7].real()};
}

inline void pack_coefficients(const Coefficients& c, Complex* out) {
  for (Complex value :
       {c.c_g, c.sigma1, c.sigma2, c.gamma1, c.gamma2, Complex(c.gamma3), c.d1, Complex(c.d2)})
    *out++ = value;
}

// One field of a structured array that has a record for each run.
template <class T>
class Column {
 public:
  Column(const py::array& records, const char* name, py::ssize_t count = 1) {
    const auto field = records.dtype().attr("fields")[name].cast<py::tuple>();
    const auto bytes = static_cast<py::ssize_t>(sizeof(T)) * count;
    require(records.ndim() == 1 && field[0].cast<py::dtype>().itemsize() == bytes,
            "the state does not fit the problem");
    data_ = static_cast<char*>(py::array(records).mutable_data()) + field[1].cast<py::ssize_t>();
    stride_ = records.strides(0);
  }

  T* operator[](py::ssize_t run) const { return reinterpret_cast<T*>(data_ + run * stride_); }

 private:
  char* data_;
  py::ssize_t stride_;
};

inline Schedule read_schedule(const py::object& timeline, Index first, Index limit, bool finish) {
  return {timeline.attr("interval").cast<double>(),
          timeline.attr("t_end").cast<double>(),
          timeline.attr("regular").cast<Index>(),
          timeline.attr("steps_per_frame").cast<Index>(),
          timeline.attr("whole_steps").cast<Index>(),
          timeline.attr("last_dt").cast<double>(),
          first,
          limit,
          finish};
}

}  // namespace hydrolattice::bindings
