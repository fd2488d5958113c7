"""The stages behind equilibria, eigenvalues, thresholds and sensitivities."""
