"""The statistics that summarise an ensemble at each time."""

QUANTILES = {"q025": 0.025, "q250": 0.25, "q500": 0.5, "q750": 0.75, "q975": 0.975}
STATISTICS = ["mean", "sd", *QUANTILES]
