"""From routines and programs to cached machine code."""
