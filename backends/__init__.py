"""The backends that ship with cgbg. Each is loaded only when it is asked for."""
