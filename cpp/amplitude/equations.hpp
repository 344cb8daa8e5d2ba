// The right-hand side of equations (9) of arXiv:2010.12655 on the stencil, and its Jacobian:
//   dA/dT = sigma_1 A - sigma_2 |A|^2 A + mu gamma_1 A grad B + mu^2 (D_1 lap A - c_g grad A)
//   dB/dT = mu^2 D_2 lap B + 2 mu Re[gamma_2 A conj(grad A)] + mu gamma_3 |A|^2
#pragma once

#include <vector>

#include "amplitude/layout.hpp"
#include "amplitude/problem.hpp"

namespace hydrolattice::HL_ISA {

struct ComplexPack {
  Pack re{}, im{};

  void set(const Layout& layout, int slot, Complex value) {
    layout.set(re, slot, value.real());
    layout.set(im, slot, value.imag());
  }
};

// (re, im) += z (x_re + i x_im)
HL_INLINE void add_product(Pack& re, Pack& im, const ComplexPack& z, Pack x_re, Pack x_im) {
  re = fnma(z.im, x_im, fma(z.re, x_re, re));
  im = fma(z.im, x_re, fma(z.re, x_im, im));
}

// How the rates of one row change with its Re A and Im A, and with the differences of B and of A.
struct Jacobian {
  Row by_re, by_im;
  ComplexPack a_by_db, b_by_da;
};

// `Nearest` is the common case of one neighbour a side, with no loop over the stencil.
template <bool Nearest>
class Equations {
 public:
  explicit Equations(const Stencil& stencil) : stencil_(stencil) {
    for (Index j = 2; j <= stencil.neighbors(); ++j) {
      far_gradient_.push_back(stencil.gradient(j) / stencil.gradient(1));
      far_laplacian_.push_back(stencil.laplacian(j) / stencil.laplacian(1));
    }
  }

  Index reach() const { return Nearest ? 1 : stencil_.neighbors(); }

  // Differences are taken in units of the nearest weight, which goes into the coefficients.
  void set(const Layout& layout, int slot, const Model& model) {
    const Coefficients& c = model.c;
    const double mu_gradient = model.mu * stencil_.gradient(1);
    minus_sigma2_.set(layout, slot, -c.sigma2);
    gamma1_.set(layout, slot, mu_gradient * c.gamma1);
    gamma2_.set(layout, slot, 2 * mu_gradient * c.gamma2);
    layout.set(gamma3_, slot, model.mu * c.gamma3);
    const double mu2_laplacian = model.mu * model.mu * stencil_.laplacian(1);
    // The centre of the nearest Laplacian is local, and costs nothing there.
    local_.set(layout, slot, c.sigma1 - 2 * mu2_laplacian * c.d1);
    d1_.set(layout, slot, mu2_laplacian * c.d1);
    minus_c_g_.set(layout, slot, -model.mu * mu_gradient * c.c_g);
    layout.set(d2_, slot, mu2_laplacian * c.d2);
  }

  // What multiplies A_n in the linear part, in a frame that turns at the rate omega.
  ComplexPack local_rate(Pack omega) const { return {local_.re, local_.im - omega}; }

  // The whole right-hand side at the row u points to.
  template <bool Advects>
  HL_INLINE Row whole(const Row* u, const ComplexPack& local) const {
    const Row here{in_register(u->re), in_register(u->im), u->b};
    Row d, out = from_neighbours<Advects>(u, here, d);
    const Pack a2 = modulus_squared(here);
    const ComplexPack g{fma(minus_sigma2_.re, a2, fma(gamma1_.re, d.b, local.re)),
                        fma(minus_sigma2_.im, a2, fma(gamma1_.im, d.b, local.im))};
    add_product(out.re, out.im, g, here.re, here.im);
    out.b = add_flux(fma(gamma3_, a2, out.b), here, d);
    return out;
  }

  // The nonlinear terms at the row u points to.
  HL_INLINE Row nonlinear(const Row* u) const {
    const Row d = difference(u);
    const Pack a2 = modulus_squared(*u);
    const ComplexPack g = gain(a2, d.b);
    return {fnma(g.im, u->im, g.re * u->re), fma(g.im, u->re, g.re * u->im),
            add_flux(gamma3_ * a2, *u, d)};
  }

  // Of the nonlinear terms and `local` times A, at the row u points to. Many tangents share it.
  HL_INLINE Jacobian linearised(const Row* u, const ComplexPack& local = {}) const {
    const Row d = difference(u), twice = *u + *u;
    ComplexPack g = gain(modulus_squared(*u), d.b), cubic, coupled, flux;
    g = {g.re + local.re, g.im + local.im};
    add_product(cubic.re, cubic.im, minus_sigma2_, u->re, u->im);
    add_product(coupled.re, coupled.im, gamma1_, u->re, u->im);
    add_product(flux.re, flux.im, gamma2_, u->re, u->im);
    return {{fma(cubic.re, twice.re, g.re), fma(cubic.im, twice.re, g.im),
             fma(gamma2_.im, d.im, fma(gamma2_.re, d.re, gamma3_ * twice.re))},
            {fma(cubic.re, twice.im, -g.im), fma(cubic.im, twice.im, g.re),
             fnma(gamma2_.im, d.re, fma(gamma2_.re, d.im, gamma3_ * twice.im))},
            coupled,
            flux};
  }

  // That Jacobian applied to v.
  HL_INLINE Row tangent(const Jacobian& j, const Row* v) const {
    return add_tangent(v->re * j.by_re, j, v->im, difference(v));
  }

  // The same with the rest of the linear terms.
  template <bool Advects>
  HL_INLINE Row whole_tangent(const Jacobian& j, const Row* v) const {
    Row d;
    const Row linear = from_neighbours<Advects>(v, *v, d);
    return add_tangent(fma(v->re, j.by_re, linear), j, v->im, d);
  }

 private:
  // The linear terms but for `local_rate`. It leaves the differences in d.
  template <bool Advects>
  HL_INLINE Row from_neighbours(const Row* u, const Row& here, Row& d) const {
    const Row ahead{in_register(u[1].re), in_register(u[1].im), in_register(u[1].b)};
    const Row behind{in_register(u[-1].re), in_register(u[-1].im), in_register(u[-1].b)};
    Row around = ahead + behind;
    d = ahead - behind;
    for (Index j = 2; j <= reach(); ++j) {
      around = fma(splat(far_laplacian_[j - 2]), (u[j] - here) + (u[-j] - here), around);
      d = fma(splat(far_gradient_[j - 2]), u[j] - u[-j], d);
    }
    Row out{fnma(d1_.im, around.im, d1_.re * around.re), fma(d1_.im, around.re, d1_.re * around.im),
            d2_ * fnma(splat(2), here.b, around.b)};
    if (Advects) add_product(out.re, out.im, minus_c_g_, d.re, d.im);
    return out;
  }

  static HL_INLINE Row add_tangent(Row sum, const Jacobian& j, Pack v_im, const Row& d) {
    sum = fma(v_im, j.by_im, sum);
    return {fma(j.a_by_db.re, d.b, sum.re), fma(j.a_by_db.im, d.b, sum.im),
            fma(j.b_by_da.re, d.re, fma(j.b_by_da.im, d.im, sum.b))};
  }

  HL_INLINE Row difference(const Row* u) const {
    Row d = u[1] - u[-1];
    for (Index j = 2; j <= reach(); ++j) d = fma(splat(far_gradient_[j - 2]), u[j] - u[-j], d);
    return d;
  }

  // mu gamma_1 grad B - sigma_2 |A|^2
  HL_INLINE ComplexPack gain(Pack a2, Pack db) const {
    return {fma(gamma1_.re, db, minus_sigma2_.re * a2), fma(gamma1_.im, db, minus_sigma2_.im * a2)};
  }

  // sum + 2 mu Re[gamma_2 A conj(grad A)]
  HL_INLINE Pack add_flux(Pack sum, const Row& u, const Row& d) const {
    sum = fma(fnma(gamma2_.im, u.im, gamma2_.re * u.re), d.re, sum);
    return fma(fma(gamma2_.im, u.re, gamma2_.re * u.im), d.im, sum);
  }

  const Stencil& stencil_;
  std::vector<double> far_gradient_, far_laplacian_;
  ComplexPack minus_sigma2_, gamma1_, gamma2_, local_, d1_, minus_c_g_;
  Pack gamma3_{}, d2_{};
};

}  // namespace hydrolattice::HL_ISA
