import pytest

from abm.engines.registry import ENGINES


@pytest.fixture(params=[*ENGINES, "gillespie on trees"])
def engine(request, monkeypatch):
    if request.param not in ENGINES:  # as for a large model
        monkeypatch.setattr("abm.engines.gillespie.engine.MOST_CHANNELS", 0)
    return request.param.split()[0]
