import gc
import signal

import pytest
from hypothesis import settings
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from patchmodel.compiled import notice

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# As the command does: at the default, collections keep walking the many objects of Numba and matplotlib.
gc.set_threshold(200_000)

# Which test is the first to compile depends on the cache, so none may find that line on its standard error.
notice._show = lambda line: None


@pytest.fixture(autouse=True)
def draft_figures(request, monkeypatch):
    """To save time, every figure is drawn coarsely, without fitting its layout, and not again as PDF."""
    save = Figure.savefig

    def save_draft(figure, file, **options):
        if not str(file).endswith(".pdf"):
            save(figure, file, **options | ({"dpi": 40} if str(file).endswith(".png") else {}))

    if not request.node.get_closest_marker("finished_figures"):
        monkeypatch.setattr(Figure, "savefig", save_draft)
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
