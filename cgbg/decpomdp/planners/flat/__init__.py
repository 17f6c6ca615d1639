"""The paper's methods on joint tables: FSPC and GMAA*-ICE."""
