"""What does a lockdown avert, how sure is that, and does its timing matter?"""

from pathlib import Path

import sweep

cube = sweep.run(Path(__file__).with_name("study.toml"))

for output in ("cases", "peak"):
    averted = sweep.difference(cube, output, "baseline", quantiles=[0.025, 0.5, 0.975])
    table = averted["quantiles"].to_pandas().T.assign(mean=averted["mean"])
    print(f"Reduction in {output}\n{table.round(0)}\n")

overrun = sweep.probability(cube, "peak > 100000")
print(f"Probability of a peak above 100,000\n{overrun.to_dataframe().round(3)}")

folder = Path("out")
folder.mkdir(exist_ok=True)
sweep.plot(cube, "infectious", hue="scenario").figure.savefig(folder / "lockdown.png")
print(f"\nThe uncertainty bands are in {folder / 'lockdown.png'}")
