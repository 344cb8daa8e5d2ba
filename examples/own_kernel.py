"""A wave of your own: as a function, as noisy measurements, and as a family to scan."""

import numpy as np
from scipy.special import j0

import hydrolattice as hl


def gaussian_wave(width):
    return hl.RadialKernel(lambda r: 0.1 * j0(2 * np.pi * r) * np.exp(-((r / width) ** 2)))


kernel = gaussian_wave(2.0)
print(hl.Ring(20, 1.6, kernel).onset())

r = np.linspace(0, 8, 400)
measured = hl.TabulatedKernel(r, kernel.profile(r) + np.random.default_rng(0).normal(0, 2e-4, 400))
print(measured, hl.Ring(20, 1.6, measured).onset())
hl.plot.kernel_fit(measured).figure.savefig("fit.png")

widths = {"width": np.linspace(1.5, 3, 8)}
scan = hl.scan(20, np.linspace(1.4, 1.9, 30), kernel=gaussian_wave, parameters=widths)
hl.plot.result(scan).savefig("own_kernel.png")
