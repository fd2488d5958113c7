"""A noise model as a study writes it: "negative_binomial(dispersion = 1 / k)"."""

from dataclasses import replace

from sweep.compute.likelihood.noise import NOISES, Noise
from sweep.errors import listing, suggest
from sweep.files.source import Where
from sweep.model.binding import Formula


def read_noise(text: str, where: Where) -> tuple[Noise, Formula]:
    """The model, and the formula of its argument. That is 0 for a model that has none."""
    formula = Formula.of(text, where, "the noise")
    tree, known = formula.tree, list(dict.fromkeys(noise.name for noise in NOISES))
    forms = [noise for noise in NOISES if noise.name == tree.text]
    if tree.kind not in ("call", "name") or not forms:
        fix = f"The noise models are: {listing((x.signature for x in NOISES), most=len(NOISES))}."
        raise formula.error(tree, "an unknown form", suggest(tree.text, known, fix))
    for noise in forms:
        match tree.args:
            case () if not noise.argument:
                return noise, Formula.of(0, where, formula.role)
            case (given,) if given.kind == "keyword" and given.text == noise.argument:
                return noise, replace(formula, tree=given.args[0])
            case (given,) if given.kind != "keyword" and noise.argument and len(forms) == 1:
                return noise, replace(formula, tree=given)
    fix = f"Write {' or '.join(noise.signature for noise in forms)}. "
    raise formula.error(tree, "the wrong arguments", fix + "The mean is the key 'predicted'.")
