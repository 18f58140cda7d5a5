"""One Mesa agent per person: the definition of the model, and the classes that users extend."""

from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.person import Person

__all__ = ["PatchModel", "Person"]
