(ns clojure.core.protocols)

(def IKVReduce KVReducible)
(def CollReduce Reducible)

(defn kv-reduce [coll f start] (reduce-kv f start coll))

(defn coll-reduce
  ([coll f] (reduce f coll))
  ([coll f start] (reduce f start coll)))
