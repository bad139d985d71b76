"""HIR and MIR: two levels of one data structure."""
