"""From fourteen counts of boys in bed to what halving their contacts would have averted."""

import shutil
from pathlib import Path

import sweep

here, folder = Path(__file__).parent, Path("out")
folder.mkdir(exist_ok=True)

best = sweep.fit(here / "study.toml")
print(best[["estimate", "estimate_low", "estimate_high"]].to_dataframe().round(3), "\n")

draws = sweep.posterior(here / "study.toml", folder / "posterior.zarr", overwrite=True)
print(draws.to_dataframe().quantile([0.025, 0.5, 0.975]).T.round(3), "\n")
sweep.report(draws, folder / "school.html")

# The forecast reads the draws from its own folder.
cube = sweep.run(shutil.copy(here / "forecast.toml", folder))
for output in ("cases", "peak"):
    averted = sweep.difference(cube, output, "unchanged", quantiles=[0.025, 0.5, 0.975])
    print(f"Reduction in {output}\n{averted['quantiles'].to_pandas().T.round(0)}\n")

sweep.plot(cube, "in_bed", hue="scenario").figure.savefig(folder / "school.png")
print(f"The fit's report and the scenarios' bands are in {folder}")
