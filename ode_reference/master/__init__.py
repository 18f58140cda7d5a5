"""Exact answers from the master equation, for populations small enough to list every state."""
