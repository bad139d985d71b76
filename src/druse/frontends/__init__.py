"""Source languages to HIR."""
