"""`epipatch reproduce`: the published models in the catalog, with their figures and values worked out again."""
