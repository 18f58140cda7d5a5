"""Compiling kernels, and their cache on disk. The simulators and the ODE share this, and no arithmetic."""
