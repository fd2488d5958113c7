"""The parts of the manual that are made while its site is built."""
