// Explicit Runge-Kutta formulas.
#pragma once

#include <cmath>
#include <utility>

namespace hydrolattice {

// Calls visit(j) for j = 0 .. Count - 1 with j a constant, so that zero weights cost nothing.
template <int Count, class Visit>
inline __attribute__((always_inline)) void unrolled(Visit visit) {
  if constexpr (Count > 0) {
    unrolled<Count - 1>(visit);
    visit(std::integral_constant<int, Count - 1>{});
  }
}

// Formulas of order 4 in which stage j + 1 starts from u + h nodes[j] k_j. The new state is
// u + h sum_j weights[j] k_j. With the slope there as one more, h sum_j errors[j] k_j estimates the
// error to third order. `cost` is that of a step, beside the classical formula's.
struct Rk4 {
  static constexpr int stages = 4, error_order = 4;
  static constexpr double cost = 1, nodes[] = {0.5, 0.5, 1};
  static constexpr double weights[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
  static constexpr double errors[] = {0, 0, 0, 1. / 6, -1. / 6};
};

// For rings whose B diffuses far faster than A. It is stable for h lambda down to -9.3 on the real
// axis, where RK4 reaches -2.8, and as far as RK4 between 64 and 78 degrees from that axis, where
// the rates of A lie. Its polynomial is from Ketcheson and Ahmadia's method, arXiv:1201.3035.
// On the real axis its estimate exceeds the error of the step, and that of Hermite's cubic within.
struct Rk64 {
  static constexpr int stages = 6, error_order = 4;
  static constexpr double cost = 1.45, limit = 9.25;
  static constexpr double nodes[] = {0.22459799785980322, 0.2811388414351841, 0.7911731147882327,
                                     0.8182995031653242, 0.15541457870194486};
  static constexpr double weights[] = {0.02620256298304697, 0.2842793963777619,
                                       0.17079898684740363, 0.37510659767373483,
                                       0.10414999691384547, 0.03946245920420721};
  static constexpr double errors[] = {-0.01881854065940699, 0.6829721939681639, -0.8849684781804437,
                                      0.17317364470415758,  0.1446958318995386, 0.07453998211500908,
                                      -0.17159463384701823};
};

// The Dormand-Prince pair of order 8, with error estimates of orders 5 and 3: Hairer, Norsett and
// Wanner, Solving Ordinary Differential Equations I, section II.10. Line s of `weights` leads to
// stage s, line `stages` to the new state, and the last two to the estimates.
struct Dop853 {
  static constexpr int stages = 12, error_order = 8;
  static constexpr int error5 = 13, error3 = 14;
  static constexpr double cost = 3.7, nodes[] = {0.05260015195876773};  // the first alone

  static constexpr double weights[15][stages] = {
      {0},
      {0.05260015195876773},
      {0.0197250569845379, 0.0591751709536137},
      {0.02958758547680685, 0, 0.08876275643042054},
      {0.2413651341592667, 0, -0.8845494793282861, 0.924834003261792},
      {0.037037037037037035, 0, 0, 0.17082860872947386, 0.12546768756682242},
      {0.037109375, 0, 0, 0.17025221101954405, 0.06021653898045596, -0.017578125},
      {0.03709200011850479, 0, 0, 0.17038392571223998, 0.10726203044637328, -0.015319437748624402,
       0.008273789163814023},
      {0.6241109587160757, 0, 0, -3.3608926294469414, -0.868219346841726, 27.59209969944671,
       20.154067550477894, -43.48988418106996},
      {0.47766253643826434, 0, 0, -2.4881146199716677, -0.590290826836843, 21.230051448181193,
       15.279233632882423, -33.28821096898486, -0.020331201708508627},
      {-0.9371424300859873, 0, 0, 5.186372428844064, 1.0914373489967295, -8.149787010746927,
       -18.52006565999696, 22.739487099350505, 2.4936055526796523, -3.0467644718982196},
      {2.273310147516538, 0, 0, -10.53449546673725, -2.0008720582248625, -17.9589318631188,
       27.94888452941996, -2.8589982771350235, -8.87285693353063, 12.360567175794303,
       0.6433927460157636},
      {0.054293734116568765, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
       0.3111643669578199, -0.1521609496625161, 0.20136540080403034, 0.04471061572777259},
      {0.01312004499419488, 0, 0, 0, 0, -1.2251564463762044, -0.4957589496572502,
       1.6643771824549864, -0.35032884874997366, 0.3341791187130175, 0.08192320648511571,
       -0.022355307863886294},
      {-0.18980075407240762, 0, 0, 0, 0, 4.450312892752409, 1.8915178993145003, -5.801203960010585,
       -0.4226823213237919, -0.1521609496625161, 0.20136540080403034, 0.02265179219836082}};

  // The interpolant of order 7, section II.6 there. Slope 12 is that of the new state, and the
  // lines of `extra_weights` lead to three more. With x the fraction of the step, it adds
  // x^2 (1 - x)^2 h sum_j (d_0j + x (d_1j + (1 - x) (d_2j + x d_3j))) k_j to Hermite's cubic.
  static constexpr int all_stages = 16;
  static constexpr double extra_weights[3][all_stages] = {
      {0.056167502283047954, 0, 0, 0, 0, 0, 0.25350021021662483, -0.2462390374708025,
       -0.12419142326381637, 0.15329179827876568, 0.00820105229563469, 0.007567897660545699,
       -0.008298, 0, 0, 0},
      {0.03183464816350214, 0, 0, 0, 0, 0.028300909672366776, 0.053541988307438566,
       -0.05492374857139099, 0, 0, -0.00010834732869724932, 0.0003825710908356584,
       -0.00034046500868740456, 0.1413124436746325, 0, 0},
      {-0.42889630158379194, 0, 0, 0, 0, -4.697621415361164, 7.683421196062599, 4.06898981839711,
       0.3567271874552811, 0, 0, 0, -0.0013990241651590145, 2.9475147891527724, -9.15095847217987,
       0}};
  static constexpr double dense[4][all_stages] = {
      {-8.428938276109013, 0, 0, 0, 0, 0.5667149535193777, -3.0689499459498917, 2.38466765651207,
       2.117034582445028, -0.871391583777973, 2.2404374302607883, 0.6315787787694688,
       -0.08899033645133331, 18.148505520854727, -9.194632392478356, -4.436036387594894},
      {10.427508642579134, 0, 0, 0, 0, 242.28349177525817, 165.20045171727028, -374.5467547226902,
       -22.113666853125306, 7.733432668472264, -30.674084731089398, -9.332130526430229,
       15.697238121770845, -31.139403219565178, -9.35292435884448, 35.81684148639408},
      {19.985053242002433, 0, 0, 0, 0, -387.0373087493518, -189.17813819516758, 527.8081592054236,
       -11.57390253995963, 6.8812326946963, -1.0006050966910838, 0.7777137798053443,
       -2.778205752353508, -60.19669523126412, 84.32040550667716, 11.99229113618279},
      {-25.69393346270375, 0, 0, 0, 0, -154.18974869023643, -231.5293791760455, 357.6391179106141,
       93.40532418362432, -37.45832313645163, 104.0996495089623, 29.8402934266605,
       -43.53345659001114, 96.32455395918828, -39.17726167561544, -149.72683625798564}};

  // From the norms of the two estimates, each over the tolerance.
  static double error(double h, double norm5, double norm3) {
    const double finiteness = norm3 - norm3;  // zero, unless norm3 is not finite
    if (norm5 == 0) return finiteness;
    const double ratio = norm3 / norm5;
    return h * norm5 / std::sqrt(1 + 0.01 * ratio * ratio) + finiteness;
  }
};

}  // namespace hydrolattice
