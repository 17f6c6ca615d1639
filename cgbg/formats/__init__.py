"""Files, and other libraries' models. A file's suffix names its format."""

from cgbg.formats.dispatch import load, save
from cgbg.formats.limits import Limits
from cgbg.formats.networkx_graphs import to_networkx
from cgbg.formats.pgmpy_models import from_pgmpy, to_pgmpy

__all__ = ["Limits", "from_pgmpy", "load", "save", "to_networkx", "to_pgmpy"]
