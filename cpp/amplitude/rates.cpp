// The right-hand side and its Jacobian outside a stepper, as Newton's method needs them.
#include "amplitude/equations.hpp"

namespace hydrolattice::HL_ISA {

void amplitude_rates(const Stencil& stencil, const Model& model, const double* vectors, Index count,
                     double* rates) {
  const Layout layout(stencil.n(), false);
  Equations<false> equations(stencil);
  equations.set(layout, 0, model);
  const ComplexPack local = equations.local_rate(Pack{});
  Fields fields(layout, equations.reach(), 1, 2);
  Row *const u = fields[0], *const rate = fields[1];
  AlignedVector<Jacobian> jacobian(count > 1 ? layout.rows() : 0);
  for (Index k = 0, size = 3 * stencil.n(); k < count; ++k) {
    layout.load(u, 0, vectors + k * size);
    layout.fill_halo(u, equations.reach());
    for (Index i = 0; i < layout.rows(); ++i) {
      if (k == 0 && count > 1) jacobian[i] = equations.linearised(u + i, local);
      rate[i] = k ? equations.whole_tangent<true>(jacobian[i], u + i)
                  : equations.whole<true>(u + i, local);
    }
    layout.store(rate, 0, rates + k * size);
  }
}

}  // namespace hydrolattice::HL_ISA
