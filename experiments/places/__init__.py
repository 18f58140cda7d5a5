"""People drawn on the patch graph, for the app, the animation and `plot`."""
