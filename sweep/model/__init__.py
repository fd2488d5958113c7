"""Text, SBML or a Python function in; a checked symbolic model out."""
