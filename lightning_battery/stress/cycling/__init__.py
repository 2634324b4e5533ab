"""Fade in cycling against conditions."""

from lightning_battery.stress.cycling.model import CyclingModel

__all__ = ["CyclingModel"]
