// How a ring departs from identical, undisturbed droplets:
//   m x'' + d x' = -m d(h + U)/dx + f cos(Omega t) + sigma xi(t) + contact,
//   P h = sum_m s_m H(x - x_m).
#pragma once

#include <cstdint>
#include <vector>

namespace hydrolattice {

// An array has a value for each droplet, or is empty if it would change nothing.
struct Imperfections {
  std::vector<double> excess_drag;  // d / m - 1
  std::vector<double> source;
  std::vector<double> drive, noise;        // f / m and sigma / m
  std::vector<double> diameter, per_mass;  // both or neither
  std::vector<double> mobility;            // 0 if it is pinned, or else 1
  std::vector<double> potential;           // the modes of U, as those of a wave
  double drive_frequency = 0, noise_time = 1;
  std::uint64_t noise_key = 0;
  double epoch = 0;  // the time of the drive and the noise when the run's own is 0

  template <class Visit>
  void by_name(Visit visit) {
    visit("excess_drag", excess_drag), visit("source", source), visit("drive", drive);
    visit("noise", noise), visit("mobility", mobility), visit("potential", potential);
    visit("drive_frequency", drive_frequency), visit("noise_time", noise_time);
    visit("diameter", diameter), visit("per_mass", per_mass);
    visit("noise_key", noise_key), visit("epoch", epoch);
  }
};

}  // namespace hydrolattice
