"""Exact runs in continuous time, by the direct method of Gillespie (1977).

`simd` runs many replicates of a small model side by side. `scalar` takes any model, one run at a time.
"""
