;; A queue gives from a seq and takes into a vector. `front` is nil only if it is empty.

(defclass clojure.lang.PersistentQueue [ASequential IPersistentList Counted IObj]
  [^long cnt front ^PersistentVector back metadata]
  (def EMPTY (PersistentQueue. 0 nil [] nil))
  (count ^long [this] cnt)
  (meta [this] metadata)
  (withMeta [this m] (PersistentQueue. cnt front back m))
  (empty [this] (PersistentQueue. 0 nil [] metadata))
  (peek [this] (first front))
  (cons [this x]
    (if front
      (PersistentQueue. (inc cnt) front (.cons back x) metadata)
      (PersistentQueue. 1 (seq [x]) back metadata)))
  (pop [this]
    (if-let [later (next front)]
      (PersistentQueue. (dec cnt) later back metadata)
      (if front (PersistentQueue. (dec cnt) (seq back) [] metadata) this)))
  (seq [this] (when front (PersistentQueue$Seq. front back))))

(defclass clojure.lang.PersistentQueue$Seq [ASeq] [front back]
  (first [this] (first front))
  (next [this]
    (if-let [later (next front)]
      (PersistentQueue$Seq. later back)
      (when-let [s (seq back)] (PersistentQueue$Seq. s nil)))))
