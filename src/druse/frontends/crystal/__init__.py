"""Crystal's typed syntax tree to HIR."""
