"""One Mesa agent per person: the definition of the model, and the classes that users extend."""

from abm.mesa_engine.model import PatchModel
from abm.mesa_engine.person import Person

__all__ = ["PatchModel", "Person"]
