"""Lowers the tree to HIR, inferring static types on the way."""
