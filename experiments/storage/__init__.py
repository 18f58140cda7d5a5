"""What a study keeps: its folder, its stored result and its tables."""
