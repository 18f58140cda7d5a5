"""What every study writes: its folder, stored result, tables, figures and report."""
