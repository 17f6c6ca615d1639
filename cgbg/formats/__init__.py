"""Load and save models. A file's suffix names its format."""

from cgbg.formats.dispatch import load, save
from cgbg.formats.limits import Limits

__all__ = ["Limits", "load", "save"]
