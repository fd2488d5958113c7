"""The chance of a major outbreak in seiqrs, beside the R0 = 1 line and the branching process."""

from pathlib import Path

import numpy as np
import xarray as xr

import sweep

cube = sweep.run(Path(__file__).with_name("study.toml"))
simulated = sweep.probability(cube, "most_infected >= 100")["probability"]
R0 = sweep.run(sweep.Study("seiqrs", grid={"beta1": cube["beta1"]}, outputs={"R0": "R0()"}))["R0"]

# While nearly everybody is susceptible, each case founds a line of its own. The chances that the
# line of one exposed or infectious person dies out are the least solution of two equations.
p = sweep.Model("seiqrs").parameters
onset, exits = p["delta"] * p["sigma"], p["mu"] + p["sigma"]
removal = p["mu"] + p["alpha1"] + p["omega"]
exposed = xr.zeros_like(cube["beta1"])
for _ in range(300):
    infectious = removal / (removal + p["beta2"] * (1 - exposed))
    exposed = (exits - onset * (1 - infectious)) / (exits + cube["beta1"] * (1 - exposed))
theory = 1 - exposed ** cube["first_cases"]

table = simulated.to_pandas().assign(R0=R0)
print(f"Chance of 100 infected at once, by the number of first cases\n{table.round(3)}")

figure = sweep.plot(simulated, x="beta1", hue="first_cases").figure
axes = figure.axes[0]
axes.plot(cube["beta1"], theory, ":", color="grey")
critical = np.interp(1, R0, cube["beta1"])
axes.axvline(critical, color="black", linewidth=1)
axes.annotate(" R0 = 1", (critical, 0.95))
axes.set(ylabel="chance of a major outbreak", title="Dotted: the branching process")
folder = Path("out")
folder.mkdir(exist_ok=True)
figure.savefig(folder / "outbreak.png")
print(f"\nThe curves are in {folder / 'outbreak.png'}")
