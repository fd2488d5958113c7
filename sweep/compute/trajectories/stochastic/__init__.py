"""Trajectory outputs of the same model as a stochastic process: "gillespie" and "tau_leap"."""
