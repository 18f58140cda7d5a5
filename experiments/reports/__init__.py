"""How findings are shown: the blocks of a report, its page, and the look of figures."""
