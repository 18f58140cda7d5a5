"""The compiled ODE, for the theory and the pilot run. It shares no arithmetic with the stochastic engines.

Importing Numba takes longer than most commands do, so import these modules only where a run begins.
Only `layout.py` does without it.
"""
