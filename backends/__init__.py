"""The backends that ship with cgbg. Each is loaded only when it is asked for."""

import hashlib
from contextlib import suppress
from pathlib import Path

import cgbg.graph


def fingerprint() -> str:
    """A digest of every source file that can find its way into a compiled kernel."""
    digest = hashlib.sha256()
    for package in (__file__, cgbg.graph.__file__):
        for path in sorted(Path(package).parent.rglob("*.py")):
            with suppress(OSError):  # an editor's lock file, say
                digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


# Taken before any other module loads, so that it describes the code that this process runs.
FINGERPRINT = fingerprint()
