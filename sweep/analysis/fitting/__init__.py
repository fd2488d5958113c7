"""Parameters from data: the best fit with its profiles, and draws from the posterior."""
