"""How a study makes its runs: on which workers, and with checkpoints so that it can be continued and extended."""
