"""The suite runner and benchmark for Clojure."""
