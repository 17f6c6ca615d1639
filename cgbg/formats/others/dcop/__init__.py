"""pyDCOP's YAML format for distributed constraint optimisation problems."""
