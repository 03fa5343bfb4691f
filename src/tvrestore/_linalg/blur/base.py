"""What every solver may ask of a blur."""

from abc import ABC, abstractmethod

from ..arrays import Field
from .padding import Padding


class Blur(ABC):
    """A linear map ``K`` from a scene to the image that a camera cuts out of it.

    ``padding`` places the image in the scene. Both directions fill a contiguous array.
    """

    padding: Padding

    @abstractmethod
    def forward(self, scene: Field, image: Field) -> None: ...

    @abstractmethod
    def adjoint(self, image: Field, scene: Field) -> None: ...
