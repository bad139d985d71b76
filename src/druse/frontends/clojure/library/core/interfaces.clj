;; The JVM's interfaces, which the library's classes and a program's types implement.

(defclass ^:abstract java.io.Serializable [] [])
(defclass ^:abstract java.lang.Comparable [] [] (compareTo [this other]))
(defclass ^:abstract java.lang.CharSequence [] [] (length [this]) (charAt [this index]))
(defclass ^:abstract java.lang.Iterable [] [] (iterator [this]))
(defclass ^:abstract java.util.Iterator [] [] (hasNext [this]) (next [this]))
(defclass ^:abstract java.util.Comparator [] [] (compare [this a b]))
(defclass ^:abstract java.lang.Runnable [] [] (run [this]))
(defclass ^:abstract java.util.concurrent.Callable [] [] (call [this]))
(defclass ^:abstract java.lang.AutoCloseable [] [] (close [this]))
(defclass ^:abstract java.io.Closeable [AutoCloseable] [])

(defclass ^:abstract java.util.Collection [Iterable] [] (size [this]) (isEmpty [this]))
(defclass ^:abstract java.util.List [Collection] [] (get [this index]) (indexOf [this x]))
(defclass ^:abstract java.util.Set [Collection] [])
(defclass ^:abstract java.util.Map [] [] (get [this key]) (containsKey [this key]))
(defclass ^:abstract java.util.Map$Entry [] [] (getKey [this]) (getValue [this]))

(defclass ^:abstract clojure.lang.IHashEq [] [] (hasheq [this]))
(defclass ^:abstract clojure.lang.IMeta [] [] (meta [this]))
(defclass ^:abstract clojure.lang.IObj [IMeta] [] (withMeta [this meta]))
(defclass ^:abstract clojure.lang.Named [] [] (getName [this]) (getNamespace [this]))
(defclass ^:abstract clojure.lang.IDeref [] [] (deref [this]))
(defclass ^:abstract clojure.lang.IBlockingDeref [] [] (deref [this milliseconds otherwise]))
(defclass ^:abstract clojure.lang.IPending [] [] (isRealized [this]))
(defclass ^:abstract clojure.lang.IType [] [])
(defclass ^:abstract clojure.lang.IRecord [] [])

(defclass ^:abstract clojure.lang.Seqable [] [] (seq [this]))
(defclass ^:abstract clojure.lang.Sequential [] [])
(defclass ^:abstract clojure.lang.Counted [] [] (count [this]))
(defclass ^:abstract clojure.lang.Reversible [] [] (rseq [this]))
(defclass ^:abstract clojure.lang.Indexed [Counted] [] (nth [this index]) (nth [this index otherwise]))
(defclass ^:abstract clojure.lang.ILookup [] [] (valAt [this key]) (valAt [this key otherwise]))
(defclass ^:abstract clojure.lang.IReduceInit [] [] (reduce [this f start]))
(defclass ^:abstract clojure.lang.IReduce [IReduceInit] [] (reduce [this f]))
(defclass ^:abstract clojure.lang.IKVReduce [] [] (kvreduce [this f start]))

(defclass ^:abstract clojure.lang.Sorted [] []
  (comparator [this]) (entryKey [this entry]) (seq [this ascending?]) (seqFrom [this key ascending?]))

(defclass ^:abstract clojure.lang.IPersistentCollection [Seqable] []
  (count [this]) (cons [this x]) (empty [this]) (equiv [this other]))

(defclass ^:abstract clojure.lang.ISeq [IPersistentCollection] [] (first [this]) (next [this]) (more [this]))

(defclass ^:abstract clojure.lang.IChunkedSeq [ISeq Sequential] []
  (chunkedFirst [this]) (chunkedNext [this]) (chunkedMore [this]))

(defclass ^:abstract clojure.lang.IPersistentStack [IPersistentCollection] [] (peek [this]) (pop [this]))
(defclass ^:abstract clojure.lang.IPersistentList [Sequential IPersistentStack] [])
(defclass ^:abstract clojure.lang.IMapEntry [Map$Entry] [] (key [this]) (val [this]))

(defclass ^:abstract clojure.lang.Associative [IPersistentCollection ILookup] []
  (containsKey [this key]) (entryAt [this key]) (assoc [this key value]))

(defclass ^:abstract clojure.lang.IPersistentVector
  [Associative Sequential IPersistentStack Reversible Indexed] []
  (length [this]) (assocN [this index x]))

(defclass ^:abstract clojure.lang.IPersistentMap [Iterable Associative Counted] []
  (assocEx [this key value]) (without [this key]))

(defclass ^:abstract clojure.lang.IPersistentSet [IPersistentCollection Counted] []
  (disjoin [this key]) (contains [this key]) (get [this key]))

(defclass ^:abstract clojure.lang.IEditableCollection [] [] (asTransient [this]))
(defclass ^:abstract clojure.lang.ITransientCollection [] [] (conj [this x]) (persistent [this]))

(defclass ^:abstract clojure.lang.ITransientAssociative [ITransientCollection ILookup] []
  (assoc [this key value]))

(defclass ^:abstract clojure.lang.ITransientMap [ITransientAssociative Counted] [] (without [this key]))

(defclass ^:abstract clojure.lang.ITransientVector [ITransientAssociative Indexed] []
  (assocN [this index x]) (pop [this]))

(defclass ^:abstract clojure.lang.ITransientSet [ITransientCollection Counted] []
  (disjoin [this key]) (contains [this key]) (get [this key]))
