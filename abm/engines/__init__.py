"""The four engines, and the one interface through which everything uses them (see `interface`)."""
