"""How likely is R0 > 1 over the paper's ranges, and which parameters decide it?"""

from pathlib import Path

import sweep

cube = sweep.run(Path(__file__).with_name("study.toml"))

chance = sweep.probability(cube, "R0 > 1")
print(
    f"P(R0 > 1) = {chance['probability']:.3f} "
    f"({chance['probability_low']:.3f} to {chance['probability_high']:.3f})"
)

for output in ("R0", "infections"):
    table = sweep.sobol_indices(cube, output).drop_vars("n").to_dataframe()
    table["prcc"] = sweep.prcc(cube, output)["prcc"]
    print(f"\n{output}\n{table.sort_values('ST', ascending=False).round(3).to_string()}")
