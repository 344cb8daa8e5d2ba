#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/gil.hpp"
#include "dispatch/dispatch.hpp"
#include "support/flush_denormals.hpp"

namespace hydrolattice::bindings {

namespace py = pybind11;
using namespace py::literals;

template <class T>
using Input = py::array_t<T, py::array::c_style | py::array::forcecast>;

void register_theory(py::module_& module);
void register_amplitude(py::module_& module);
void register_lattice(py::module_& module);
void register_continuation(py::module_& module);
void register_orbit(py::module_& module);

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// An operator's table from an array (2, order + 1, modes), or none from None.
class Table {
 public:
  Table(const py::object& numbers, double circumference, Index modes = 0) {
    if (numbers.is_none()) return;
    const Input<double>& array = array_.emplace(numbers);
    require(array.ndim() == 3 && array.shape(0) == 2 && array.shape(1) > 1 &&
                array.shape(2) >= std::max<Index>(modes, 1),
            "the operator's table is malformed");
    table_ = {array.shape(1) - 1, array.shape(2), 2 * pi / circumference, array.data(0),
              array.data(1)};
  }

  const OperatorTable* get() const { return array_ ? &table_ : nullptr; }

 private:
  std::optional<Input<double>> array_;
  OperatorTable table_{};
};

// Settings come as the attributes of an object, and each struct of them lists its own names.
template <class Settings>
Settings read_by_name(const py::object& given) {
  Settings settings;
  settings.by_name([&](const char* name, auto& value) {
    value = given.attr(name).template cast<std::remove_reference_t<decltype(value)>>();
  });
  return settings;
}

template <class Work>
auto unlocked(Work work) {
  const ReleasedGil released;
  return work();
}

// Runs a slice of stepping. False if its time ran out.
template <class Work>
bool within(double seconds, Work work) {
  const FlushDenormals flush;
  Deadline deadline(seconds);
  unlocked([&] { work(deadline); });
  return !deadline.passed();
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

}  // namespace hydrolattice::bindings
