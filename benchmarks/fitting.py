"""Posteriors and best fits against other tools, on one core and with compiling left out.

`python -m benchmarks.fitting [FOLDER]` prints the figures. FOLDER holds the problems
Boehm_JProteomeRes2014 and Bertozzi_PNAS2020 of the PEtab benchmark collection.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln

import sweep
from benchmarks import timing
from benchmarks.posteriors import SCHOOL
from sweep.analysis.fitting.diagnostics import bulk_size
from sweep.engine.cube import study_of

DAYS, COUNTS = np.loadtxt(SCHOOL.with_name("school.csv"), delimiter=",", skiprows=1).T
NAMES, BOYS = ("beta", "gamma", "phi_inv"), 763
# The lowest known negative log likelihoods, and how near to one a start must end.
OPTIMA, NEAR = {"Boehm_JProteomeRes2014": 138.2219682, "Bertozzi_PNAS2020": 158.8642627}, 0.01

# From a seed to draws on (parameter, chain, draw). Its warm-up is timed too.
Run = Callable[[int], np.ndarray]


def ours(scale: float) -> Run:
    study = sweep.Study(SCHOOL)
    return lambda seed: (
        sweep.posterior(study, seed=seed, workers=1)[list(NAMES)].to_dataarray().data
    )


def emcee_with_odeint(scale: float) -> Run:
    import emcee

    @numba.njit
    def rate(y, _, beta, gamma):
        infection = beta * y[0] * y[1] / BOYS
        return -infection, infection - gamma * y[1]

    def log_posterior(x):
        if x.min() <= 0:
            return -np.inf
        path = odeint(rate, (BOYS - 1, 1), [0, *DAYS], (x[0], x[1]), rtol=1e-6, atol=1e-6)
        mean, size = np.maximum(path[1:, 1], 1e-12), 1 / x[2]
        terms = gammaln(COUNTS + size) - gammaln(size) + size * np.log(size / (size + mean))
        terms += COUNTS * np.log(mean / (size + mean))
        return terms.sum() - (x[0] - 2) ** 2 / 2 - 2 * (x[1] - 0.4) ** 2 - 5 * x[2]

    def run(seed):
        # It is given a start at the mode.
        start = np.random.default_rng(seed).normal([1.73, 0.54, 0.12], 0.01, (16, 3))
        sampler, steps = emcee.EnsembleSampler(16, 3, log_posterior), int(2500 * scale)
        sampler.run_mcmc(
            emcee.State(start, random_state=np.random.RandomState(seed).get_state()), steps
        )
        return sampler.get_chain(discard=steps // 10).T

    return run


def numpyro_with_diffrax(scale: float) -> Run:
    import diffrax
    import jax
    import numpyro
    from numpyro import distributions, infer

    numpyro.enable_x64()

    def rate(_, y, x):
        infection = x[0] * y[0] * y[1] / BOYS
        return jax.numpy.stack([-infection, infection - x[1] * y[1]])

    def model():
        beta = numpyro.sample("beta", distributions.TruncatedNormal(2, 1, low=0))
        gamma = numpyro.sample("gamma", distributions.TruncatedNormal(0.4, 0.5, low=0))
        phi_inv = numpyro.sample("phi_inv", distributions.Exponential(5))
        path = diffrax.diffeqsolve(
            *(diffrax.ODETerm(rate), diffrax.Tsit5(), 0, DAYS[-1], None),
            *(jax.numpy.array([BOYS - 1.0, 1.0]), (beta, gamma)),
            saveat=diffrax.SaveAt(ts=DAYS),
            stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6),
            adjoint=diffrax.ForwardMode(),
            # Wild points of the warm-up would otherwise take most of the time.
            max_steps=256,
            throw=False,
        )
        noise = distributions.NegativeBinomial2(path.ys[:, 1], 1 / phi_inv, validate_args=False)
        numpyro.sample("in_bed", noise, obs=COUNTS)

    start = infer.init_to_value(values=dict(zip(NAMES, (1.73, 0.54, 0.12), strict=True)))
    kernel = infer.NUTS(
        model, forward_mode_differentiation=True, init_strategy=start, max_tree_depth=6
    )
    warmup, count = int(500 * scale), int(4000 * scale)
    first = kernel.init(jax.random.key(0), warmup, model_args=(), model_kwargs={})

    # MCMC.run would compile again at each call.
    @jax.jit
    def chain(key):
        def step(state, _):
            state = kernel.sample(state, (), {})
            return state, state.z

        return jax.lax.scan(step, first._replace(rng_key=key), length=warmup + count)[1]

    def run(seed):
        logs = chain(jax.random.key(seed))
        return np.exp([np.asarray(logs[name])[None, warmup:] for name in NAMES])

    return run


def posteriors(seeds: int, scale: float) -> None:
    print("The boarding school: effective draws a second, for the worst parameter")
    rates = {}
    for make in (ours, emcee_with_odeint, numpyro_with_diffrax):
        try:
            run = make(scale)
        except ImportError as error:
            print(f"  {make.__name__}: skipped, as {error.name} is not installed")
            continue
        run(0)
        began = time.process_time()
        found = [run(seed) for seed in range(seeds)]
        seconds = time.process_time() - began
        rate = rates[make] = sum(min(map(bulk_size, draws)) for draws in found) / seconds
        means = np.mean(found, axis=(0, 2, 3)).round(3)
        print(
            f"  {make.__name__:21}{rate:8,.0f}{rates[ours] / rate:7.1f}x  means {means}", flush=True
        )


def without_nominal_values(problem: Path) -> sweep.Study:
    """They are the optimum, and would be a start. So they are put outside the bounds."""
    study = sweep.Study(problem)
    keys = study_of(study).keys()
    outside = dict.fromkeys(keys["fit"]["parameters"], -1)
    return sweep.Study(study, parameters=keys.get("parameters", {}) | outside)


def best_fits(folder: Path, seeds: int) -> None:
    print("100 starts from the bounds alone, on the problem's own tolerance")
    for name, optimum in OPTIMA.items():
        study, seconds, hits = without_nominal_values(next((folder / name).glob("*.yaml"))), 0.0, []
        with warnings.catch_warnings(action="ignore"):
            sweep.fit(study, starts=8, profiles=False, workers=1)
            for seed in range(seeds):
                began = time.process_time()
                ends = sweep.fit(study, seed=seed, profiles=False, workers=1).start_log_likelihood
                seconds += time.process_time() - began
                hits.append(int((-ends < optimum + NEAR).sum()))
        each = seconds / sum(hits) if sum(hits) else math.inf
        print(f"  {name}: {seconds / seeds:.2f} s; {hits} reach the optimum; {each:.3f} s for each")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1, help="of the peers' chains")
    arguments = parser.parse_args()
    timing.pin(timing.CORES[:1])
    if arguments.folder:
        best_fits(arguments.folder, arguments.seeds)
    posteriors(arguments.seeds, arguments.scale)


if __name__ == "__main__":
    main()
