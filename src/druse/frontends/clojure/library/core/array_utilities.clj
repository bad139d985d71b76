;; java.util.Arrays.

(defn- check-array-range [^long from ^long to ^long length]
  (when (> from to) (throw (IllegalArgumentException. (str "fromIndex(" from ") > toIndex(" to ")"))))
  (when (neg? from) (throw-index from length))
  (when (> to length) (throw-index to length)))

(defn- element-order ^long [^:known a ^:known b]
  (cond
    (and (instance? Long a) (instance? Long b)) (order-of-longs a b)
    (and (instance? Double a) (instance? Double b)) (Double/compare a b)
    :else (compare a b)))

(defn- merge-elements [^:known from ^:known to ^long start ^long middle ^long end]
  (loop [i start, j middle, k start]
    (when (< k end)
      (if (and (< i middle) (or (== j end) (<= (element-order (aget from i) (aget from j)) 0)))
        (do (aset to k (aget from i)) (recur (inc i) j (inc k)))
        (do (aset to k (aget from j)) (recur i (inc j) (inc k)))))))

;; Both arrays start with the same elements in the range, and `to` ends with them in order.
(defn- sort-elements [^:known from ^:known to ^long start ^long end]
  (when (> (- end start) 1)
    (let [middle (bit-shift-right (+ start end) 1)]
      (sort-elements to from start middle)
      (sort-elements to from middle end)
      (merge-elements from to start middle end)))
  nil)

(defn- array-text ^String [a show]
  (if (nil? a) "null" (str "[" (apply str (interpose ", " (map show a))) "]")))

(defn- element-text [x] (if (nil? x) "null" (str x)))
(defn- deep-element-text [x] (if (instance? Array x) (array-text x deep-element-text) (element-text x)))

(defn- arrays-match? ^boolean [^:known a ^:known b ^boolean deep?]
  (if (or (nil? a) (nil? b))
    (identical? a b)
    (and (identical? (class a) (class b))
         (== (alength a) (alength b))
         (loop [i 0]
           (or (== i (alength a))
               (let [x (aget a i), y (aget b i)]
                 (if (cond
                       (nil? x) (nil? y)
                       (and deep? (instance? Array x)) (Arrays/deepEquals x y)
                       :else (.equals x y))
                   (recur (inc i))
                   false)))))))

(defclass ^:abstract java.util.Arrays [] []
  (defn fill
    ([^:known a ^:known x] (dotimes [i (alength a)] (aset a i x)))
    ([^:known a ^long from ^long to ^:known x]
     (check-array-range from to (alength a))
     (dotimes [i (- to from)] (aset a (+ from i) x))))
  (defn copyOf [^:known a ^long n]
    (let [copy (array-like a n)]
      (copy-elements a 0 copy 0 (min n (alength a)))
      copy))
  (defn copyOfRange [^:known a ^long from ^long to]
    (when (> from to) (throw (IllegalArgumentException. (str from " > " to))))
    (let [copy (array-like a (- to from))]
      (copy-elements a from copy 0 (- (min to (alength a)) from))
      copy))
  (defn sort
    ([^:known a] (Arrays/sort a 0 (alength a)))
    ([^Objects a order] (fill-from-seq a (clojure.core/sort order (seq a))) nil)
    ([^:known a ^long from ^long to]
     (check-array-range from to (alength a))
     (sort-elements (aclone a) a from to)))
  (defn binarySearch
    (^long [^:known a ^:known key] (Arrays/binarySearch a 0 (alength a) key))
    (^long [^:known a ^long from ^long to ^:known key]
     (check-array-range from to (alength a))
     (loop [low from, high (dec to)]
       (if (> low high)
         (- -1 low)
         (let [middle (bit-shift-right (+ low high) 1)
               order (element-order (aget a middle) key)]
           (cond
             (neg? order) (recur (inc middle) high)
             (pos? order) (recur low (dec middle))
             :else middle))))))
  (defn equals ^boolean [^:known a ^:known b] (arrays-match? a b false))
  (defn deepEquals ^boolean [a b] (arrays-match? a b true))
  (defn hashCode ^long [a]
    (if (nil? a)
      0
      (reduce (fn [^long sum x] (wrap-int (+ (* 31 sum) (if (nil? x) 0 (long (.hashCode x)))))) 1 a)))
  (defn toString ^String [a] (array-text a element-text))
  (defn deepToString ^String [a] (array-text a deep-element-text)))
