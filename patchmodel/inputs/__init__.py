"""Readers that turn files and Python objects into plain data inside a scenario."""
