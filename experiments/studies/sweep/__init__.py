"""`epipatch sweep`: outcomes over many parameter sets."""
