// The linearised flow round an orbit, known only on bases that hold its large multipliers.
//
// The period is cut into segments. The basis at the start of each is that of the one before,
// carried on by the flow and made orthonormal again, so that no multiplier swamps the others.
#pragma once

#include "continuation/matrix.hpp"

namespace hydrolattice {

struct Monodromy {
  // Of each segment. The first rows of a basis are the symmetries' directions, then that of the
  // path, if any. The images of a basis, and the derivatives, belong to the segment's end.
  std::vector<Matrix> bases, images;
  Matrix by_period, by_control;  // the first has no rows if the state is steady
  std::vector<double> shares;    // of the period
  Index symmetries = 0;

  // The large multipliers, by falling size, and their vectors in the space of the states. The real
  // parts alone span them all.
  std::vector<Complex> multipliers;
  Matrix real, imag;

  template <class Visit>
  void by_name(Visit visit) {
    visit("bases", bases), visit("images", images), visit("symmetries", symmetries);
    visit("by_period", by_period), visit("by_control", by_control), visit("shares", shares);
    visit("multipliers", multipliers), visit("real", real), visit("imag", imag);
  }

  Index segments() const { return static_cast<Index>(bases.size()); }
  Index first_own() const { return symmetries + (by_period.rows > 0); }  // row that is not neutral
  const Matrix& basis_after(Index segment) const { return bases[(segment + 1) % segments()]; }

  // What the first basis lacks of the images of the last.
  Matrix leaks() const { return outside(images.back().part(first_own()), bases[0]); }
  // Returns what that basis lacks of the image of each row of `real`.
  Matrix find_multipliers();
};

// Newton's method acts on the bases, and the flow itself contracts the rest: the Newton-Picard
// method of Lust and Roose. The unknowns are those of Shooting, held on a plane with the given
// normal. No node moves along the path, where a long orbit would make it race: the durations
// change.
class NewtonPicard {
 public:
  NewtonPicard(const Monodromy& linear, const Matrix& normal);

  // For each row of residuals, and its distance below the plane. A direction that is neutral within
  // the damping, such as a free slide, is left alone.
  Matrix changes(const Matrix& residuals, const Matrix& gaps, double damping) const;
  // The part of the normal that changes no residual by more than the damping, at length 1.
  Matrix tangent(double damping) const;

 private:
  // Of rows of all segments' ends: their parts within the bases, and the rest as a change.
  std::array<Matrix, 2> split(const Matrix& ends) const;

  const Monodromy& linear_;
  Matrix normal_;
  // A row for each unknown of the small system: what it does to its equations, and to the unknowns.
  Matrix jacobian_, moves_;
  Matrix inverse_;                  // of the Jacobian with the plane's equation
  Matrix weak_sides_, weak_moves_;  // its singular vectors with the largest gains
  std::vector<double> gains_;
};

}  // namespace hydrolattice
