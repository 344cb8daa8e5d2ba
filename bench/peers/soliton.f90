! The amplitude equations for AUTO-07p, at k_c = N/2 (no c_g or gamma_3), with their Jacobian.
! The symmetries are taken out by hand, in a way that keeps the eigenvalues: the frame turns so that
! the first A stays real, and moves so that the last B stays 0.
module ring
  implicit none
  integer, parameter :: n = 40, m = 3 * n
  ! Unknowns are Re A, Im A, B; these are the ones that AUTO sees.
  integer :: kept(m - 2)
  complex(8) :: sigma1, sigma2, gamma1, gamma2, d1
  real(8) :: d2
end module

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  use ring
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  real(8), intent(in) :: u(ndim), par(*)
  real(8), intent(out) :: f(ndim)
  real(8), intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  complex(8), parameter :: i = (0d0, 1d0)
  complex(8) :: a(n), da(n), la(n), fa(n), gain, z
  real(8) :: w(m), b(n), db(n), lb(n), g(m), turn(m), shift(m), j(m, m), mu, h, omega
  integer :: k, s, o

  w = 0
  w(kept) = u
  a = cmplx(w(1:n), w(n + 1:2 * n), 8)
  b = w(2 * n + 1:)
  mu = par(1)
  h = 8 * atan(1d0) / n
  da = (cshift(a, 1) - cshift(a, -1)) / (2 * h)
  db = (cshift(b, 1) - cshift(b, -1)) / (2 * h)
  la = (cshift(a, 1) + cshift(a, -1) - 2 * a) / h**2
  lb = (cshift(b, 1) + cshift(b, -1) - 2 * b) / h**2
  fa = (sigma1 - sigma2 * a * conjg(a) + mu * gamma1 * db) * a + mu**2 * d1 * la
  g = [real(fa), aimag(fa), mu**2 * d2 * lb + 2 * mu * real(gamma2 * a * conjg(da))]
  turn = [-aimag(a), real(a), 0 * b]
  shift = [0 * b, 0 * b, 1 + 0 * b]
  omega = g(n + 1) / w(1)
  g = g - omega * turn - g(m) * shift
  f = g(kept)
  if (ijac == 0) return

  j = 0
  do k = 1, n
    gain = sigma1 - sigma2 * a(k) * conjg(a(k)) + mu * gamma1 * db(k) - 2 * mu**2 * d1 / h**2
    call add(k, k, gain - 2 * sigma2 * a(k) * real(a(k)))
    call add(k, n + k, i * gain - 2 * sigma2 * a(k) * aimag(a(k)))
    z = 2 * mu * gamma2 * conjg(da(k))
    j(2 * n + k, [k, n + k, 2 * n + k]) = [real(z), -aimag(z), -2 * mu**2 * d2 / h**2]
    do s = -1, 1, 2
      o = modulo(k + s - 1, n) + 1
      call add(k, o, mu**2 * d1 / h**2)
      call add(k, n + o, i * mu**2 * d1 / h**2)
      call add(k, 2 * n + o, s * mu * gamma1 * a(k) / (2 * h))
      z = s * mu * gamma2 * a(k) / h
      j(2 * n + k, [o, n + o, 2 * n + o]) = [real(z), aimag(z), mu**2 * d2 / h**2]
    end do
  end do
  do k = 1, m
    j(:, k) = j(:, k) - j(n + 1, k) / w(1) * turn - j(m, k) * shift
  end do
  j(:, 1) = j(:, 1) + omega / w(1) * turn
  do k = 1, n
    call add(k, k, -i * omega)
    call add(k, n + k, omega + 0 * i)
  end do
  dfdu = j(kept, kept)
  if (ijac == 1) return

  fa = gamma1 * db * a + 2 * mu * d1 * la
  g = [real(fa), aimag(fa), 2 * mu * d2 * lb + 2 * real(gamma2 * a * conjg(da))]
  g = g - g(n + 1) / w(1) * turn - g(m) * shift
  dfdp(:, 1) = g(kept)

contains
  subroutine add(site, column, value)
    integer, intent(in) :: site, column
    complex(8), intent(in) :: value
    j(site, column) = j(site, column) + real(value)
    j(n + site, column) = j(n + site, column) + aimag(value)
  end subroutine
end subroutine

subroutine stpnt(ndim, u, par, t)
  use ring
  implicit none
  integer, intent(in) :: ndim
  real(8), intent(inout) :: u(ndim), par(*)
  real(8), intent(in) :: t
  integer :: k, file

  kept = [(k, k = 1, n), (k, k = n + 2, m - 1)]
  open(newunit=file, file='start.bin', access='stream')
  read(file) sigma1, sigma2, gamma1, gamma2, d1, d2, par(1), u
  close(file)
end subroutine

subroutine bcnd
end subroutine
subroutine icnd
end subroutine
subroutine fopt
end subroutine
subroutine pvls
end subroutine
