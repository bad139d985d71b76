"""The Clojure front end: reading, macros, analysis, and lowering to HIR."""
