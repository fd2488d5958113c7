"""The entries of [data], from their keys and files to the observations of a likelihood."""
