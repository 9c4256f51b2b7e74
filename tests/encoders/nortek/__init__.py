"""Nortek files, written from the Integrator's Guide."""

from tests.encoders.nortek.seas import write_large_awac, write_large_vector, write_samples

__all__ = ["write_large_awac", "write_large_vector", "write_samples"]
