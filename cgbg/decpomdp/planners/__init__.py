"""The planning methods, behind `plan`."""
