"""What makes a model an epidemic, as expressions: infections, equilibria, R0 and derivatives."""
