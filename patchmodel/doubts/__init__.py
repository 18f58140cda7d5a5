"""Finds input that is valid, but does nothing or is unlikely to do what was meant."""
