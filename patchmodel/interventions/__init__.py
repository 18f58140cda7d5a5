"""Interventions at work: where each run stands in the schedule, and what the user is told about them."""
