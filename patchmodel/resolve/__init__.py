"""From a validated scenario to its explicit form."""
