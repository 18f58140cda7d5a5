"""Aggregation of variables (Auger and others, 2008): the one-patch model that is left when movement is very fast."""
