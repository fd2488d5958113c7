"""Lowers a study to kernels, runs its chunks and keeps the store."""
