#include "bindings/bindings.hpp"
#include "lattice/orbit_wave.hpp"

namespace hydrolattice::bindings {
namespace {

template <class T>
std::vector<T> to_vector(const Input<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
py::array_t<T> to_array(const std::vector<T>& values) {
  return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

OrbitWave make_wave(Index n, Index k, double circumference, const Input<double>& kernel,
                    const py::object& motion, double cut) {
  require(n >= 1 && kernel.size() >= 1, "the ring is empty");
  Motion own{motion.attr("nu").cast<double>(), motion.attr("omega").cast<double>(),
             motion.attr("drift").cast<double>(),
             to_vector(motion.attr("harmonics").cast<Input<Complex>>())};
  return {n, k, circumference, to_vector(kernel), std::move(own), cut};
}

}  // namespace

void register_orbit(py::module_& module) {
  py::class_<OrbitWave>(module, "OrbitWave")
      .def(py::init(&make_wave), "n"_a, "k"_a, "circumference"_a, "kernel"_a, "motion"_a, "cut"_a)
      .def_property_readonly("strength", &OrbitWave::strength)
      .def(
          "stiffness",
          [](OrbitWave& wave, Index order, const py::object& numbers) {
            const Table table(numbers, wave.circumference());
            return to_array(wave.stiffness(order, table.get()))
                .reshape({2 * order + 1, 2 * order + 1});
          },
          "order"_a, "table"_a)
      .def(
          "pairs",
          [](OrbitWave& wave, Index xi, Index order) {
            const Pairs pairs = wave.pairs(xi, order);
            const Index count = static_cast<Index>(pairs.q.size());
            return py::dict("q"_a = to_array(pairs.q), "weight"_a = to_array(pairs.weight),
                            "frequency"_a = to_array(pairs.frequency),
                            "harmonic"_a = to_array(pairs.harmonic),
                            "overlap"_a = to_array(pairs.overlap).reshape({count, 2 * order + 1}));
          },
          "xi"_a, "order"_a);
}

}  // namespace hydrolattice::bindings
