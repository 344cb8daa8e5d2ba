"""What the tests of exact states share."""

import numpy as np


def settled(equations, mu, initial=None, t_end=3000):
    return equations.simulate(mu, t_end, method="adaptive", keep="last", initial=initial)


def at(branch, name, index=0):
    return branch.isel(point=np.flatnonzero(branch["bifurcation"] == name)[index])
