"""Rate expressions: parsed against a whitelist, then laid out as a flat program of array operations."""
