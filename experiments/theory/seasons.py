"""Which R0 a study gives: the periodic one where a period is given or plain, and else that of rates held still."""

from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import reproduction_number
from ode_reference.threshold.varying.periodic import PeriodicInvasion, settles
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.seasons import Season, season_of
from patchmodel.errors import joined


def season_for(scenario: Scenario, period: float | None = None, at: At = "equilibrium") -> Season | None:
    """A period that is only plain is passed over if what repeats uses up those at risk, as it does without births."""
    season = season_of(scenario, period)
    if season is None or period is not None or at != "equilibrium":
        return season
    try:
        return season if settles(season) else None
    except ScenarioError:  # which R0 reports
        return season


def r0_of(scenario: Scenario, season: Season | None, at: At = "equilibrium", time: float = 0.0) -> float:
    """Without the warnings that `r0` gives."""
    return (
        PeriodicInvasion(season, at, None).r0() if season else reproduction_number(invasion(scenario, at, False, time))
    )


def season_in_words(season: Season, at: At = "equilibrium") -> str:
    about = "about the periodic disease-free solution" if at == "equilibrium" else "with the uninfected held still"
    left_out = f" It leaves out what does not repeat: {joined(season.left_out)}." if season.left_out else ""
    return f"R0 is the periodic one, for the period {season.period:g}, {about}.{left_out}"
