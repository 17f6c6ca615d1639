"""The backends that ship with cgbg. Each is loaded only when it is asked for."""

from cgbg.compiling.fingerprints import holds_kernels

holds_kernels(__file__)
