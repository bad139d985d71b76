"""C: libclang parses and checks it, and the modules here lower it to HIR."""
