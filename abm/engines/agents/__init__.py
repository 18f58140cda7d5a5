"""Individuals in arrays. Each phase draws how many pass along each channel, and then chooses who."""
