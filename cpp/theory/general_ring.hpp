// The equispaced ring under any operator. A source exp(s t) H leaves the wave
//   G(x; s) = sum_j H_j cos(q_j x) / P(s, q_j),
// which takes the place of H / (nu + s) in every formula of arXiv:2010.12655.
#pragma once

#include <deque>

#include "support/aligned.hpp"
#include "theory/onset.hpp"
#include "theory/sites.hpp"
#include "theory/wave_operator.hpp"

namespace hydrolattice {

class GeneralRing {
 public:
  // `kernel` has the H_j for each mode of the table.
  GeneralRing(const Angles& angles, const double* kernel, const OperatorTable& table)
      : angles_(angles), kernel_(kernel), table_(table) {}

  const Angles& angles() const { return angles_; }
  const OperatorTable& table() const { return table_; }

  // A sum over the droplets, and its derivatives by s and by nu.
  struct Sum {
    Complex value, by_s, by_nu;
  };

  // visit(mode, weight) for the modes that make up sum_m exp(-i k m alpha) G(m delta), with a
  // second or fourth derivative of G; or that sum over i, with the third.
  template <class Visit>
  void for_each_mode(int derivative, Index k, Visit visit) const {
    const Index n = angles_.n();
    for (const Index side : {1, -1})
      for (Index j = ((side * k - 1) % n + n) % n + 1; j < table_.modes; j += n)
        visit(j, 0.5 * static_cast<double>(derivative % 2 ? side * n : n) * weight(derivative, j));
  }
  Sum mode_sum(int derivative, Index k, double nu, Complex s) const;

  // D_k(lambda) = lambda^2 + lambda + sum_m [G''_m(0) - cos(k m alpha) G''_m(lambda)]
  Sum dispersion(Index k, double nu, Complex lambda) const;

  LinearOnset onset() const;
  CriticalTerms critical_terms(const LinearOnset& onset) const;

  // As PlainRing's. All calls must have one nu.
  template <class Weight>
  Complex site_sum(int derivative, double nu, Complex s, Weight by_site) const {
    const AlignedVector<Complex>& g = at_sites(derivative, nu, s);
    return angles_.sum([&](Index m) { return by_site(m) * g[m]; });
  }

 private:
  struct AtSites {
    int derivative;
    Complex s;
    AlignedVector<Complex> values;
  };

  // H_j (i q)^derivative, over i if that is odd.
  double weight(int derivative, Index mode) const {
    const double q = table_.unit * static_cast<double>(mode);
    return kernel_[mode] * q * q * (derivative == 2 ? -1 : derivative == 3 ? -q : q * q);
  }

  const AlignedVector<Complex>& at_sites(int derivative, double nu, Complex s) const;

  const Angles& angles_;
  const double* kernel_;
  const OperatorTable& table_;
  mutable std::deque<AtSites> known_;
  mutable Sum rest_{};  // of the standing wave, which all D_k at one nu share
  mutable double rest_nu_ = not_a_number;
};

}  // namespace hydrolattice
