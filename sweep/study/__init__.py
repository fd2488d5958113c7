"""The study's schema, its outputs, and the parameter rows of any block of its points."""
