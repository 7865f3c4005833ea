"""Multiplier spaces. A new one is one file with a `MultiplierSpace`, listed here."""

from ddmortar.mortar.spaces.base import MultiplierSpace
from ddmortar.mortar.spaces.dual import Dual
from ddmortar.mortar.spaces.finite_volume import AveragedFiniteVolume, FiniteVolume
from ddmortar.mortar.spaces.standard import Standard

SPACES: dict[str, MultiplierSpace] = {
    "dual": Dual(),
    "standard": Standard(),
    "fv": FiniteVolume(),
    "fv-averaged": AveragedFiniteVolume(),
}
