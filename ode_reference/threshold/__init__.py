"""The disease while it is rare: the disease-free state, the next-generation matrix and R0."""
