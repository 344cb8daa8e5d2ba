"""Stream a run to disk, extend it, and measure its chaos."""

import hydrolattice as hl

equations = hl.Ring(40).amplitude_equations()
equations.simulate(0.39, 500, save_every=0.5, out="run.nc", overwrite=True)
run = hl.resume("run.nc", t_end=1000)
hl.plot.spacetime(run.sel(time=slice(700, None))).figure.savefig("long_run.png")

spectrum = equations.lyapunov(0.39, count=5, t_end=800, initial=run)
print(spectrum[["exponents", "error", "symmetry"]].to_dataframe())
