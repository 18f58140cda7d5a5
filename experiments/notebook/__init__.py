"""Results in a notebook: how they display, and plots on axes of one's own."""
