"""Each study that makes runs, small, and wanting only its seed and where to run."""

from functools import partial

import experiments
import patchmodel
from tests.support.models import sir

_TOWN = sir(time={"end": 40, "step": 0.5, "record": 5})
_TOWNS = patchmodel.load("two-towns", time={"end": 20})

SMALL_STUDIES = {
    "run": partial(experiments.run, _TOWN, replicates=200),
    "extinction": partial(experiments.extinction, _TOWN, replicates=200, exact=False, reach=4),
    "validate": partial(experiments.validate, _TOWN, replicates=200),
    "compare": partial(experiments.compare, _TOWN, _TOWN.with_parameters({"beta": 0.2}), replicates=200),
    "sweep": partial(experiments.sweep, _TOWN, vary={"beta": [0.2, 0.3]}, replicates=200),
    "control": partial(experiments.control, _TOWN, replicates=200),
    "sync": partial(experiments.sync, _TOWNS, values=[1, 2], engine="binomial", replicates=200),
}
