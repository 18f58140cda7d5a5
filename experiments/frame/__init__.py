"""The frame that every study is built on: its options, and all that surrounds its own work."""
