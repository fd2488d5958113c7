"""The diagram of a model: a box for each compartment, and an arrow for each flow."""
