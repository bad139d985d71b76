;; What ordinary programs lean on: java.util's collections, and Clojure's own interfaces.
(ns everyday
  (:require [clojure.core.protocols :as protocols]
            [clojure.string :as str]
            [clojure.zip :as zip])
  (:import (java.util ArrayDeque ArrayList Collections HashMap HashSet LinkedHashMap LinkedList
                      PriorityQueue Stack TreeMap TreeSet)
           (java.util.concurrent ArrayBlockingQueue CountDownLatch LinkedBlockingQueue)
           (java.util.concurrent.atomic AtomicInteger AtomicLong AtomicReference)))

(defmacro thrown [& body] `(try ~@body (catch Exception e# (.getSimpleName (class e#)))))

(let [a (ArrayList. [5 3 9 1])]
  (.add a 7)
  (.add a 0 2)
  (prn (.remove a 1) (.remove a (Long/valueOf 1)) (.set a 0 8) (.indexOf a 9) (thrown (.get a 9)))
  (prn a (str a) (count a) (nth a 1) (= a [8 3 9 7]) (= [8 3 9 7] a) (hash a) (vec a) (map inc a))
  (Collections/sort a)
  (dotimes [i 20] (.add a i))
  (.removeAll a [3 4])
  (let [[x y] a] (prn x y (reduce + a) (.contains a 4))))

(let [d (ArrayDeque.), l (LinkedList. [1 2]), s (Stack.)]
  (dotimes [i 20] (if (odd? i) (.addFirst d i) (.addLast d i)) (when (zero? (mod i 3)) (.poll d)))
  (.push l 0)
  (.push s :a)
  (prn (vec d) (.pollLast d) (.peek d) l (.get l 1) (.removeLast l) (.pop s) (thrown (.pop s))
       (.poll (ArrayDeque.)) (thrown (.pop (ArrayDeque.)))))

(let [q (PriorityQueue. 4 (fn [a b] (< (first a) (first b))))]
  (dotimes [i 14] (.add q [(mod (* i 7) 5) i]))
  (.remove q [2 6])
  (prn (vec (repeatedly (.size q) #(.poll q))) (seq (PriorityQueue. [9 4 7 1 8 2 2]))))

(let [m (HashMap.), words (str/split "the quick brown fox jumps over the lazy dog and runs far away from all of them" #" ")]
  (doseq [w words] (.put m w (inc (.getOrDefault m w 0))))
  (prn (.remove m "fox") m (get m "the") (contains? m "dog") (keys m) (for [[k v] m :when (> v 1)] k))
  (prn (= m (into {} m)) (= (into {} m) m) (str (HashMap. {:a nil})) (HashSet. (range 100 0 -7))
       (doto (LinkedHashMap.) (.put :z 1) (.put :a 2) (.put :z 3)) (vec (.values m))))

(let [seen (HashSet.), t (TreeMap. {3 :c 1 :a}), s (TreeSet. [5 1 9])]
  (prn (mapv #(.add seen %) [[0 1] [1 0] [0 1]]) (contains? seen [1 0]) (= #{[0 1] [1 0]} seen))
  (prn t (.firstKey t) (.floorKey t 2) (.ceiling s 6) (.higher s 9) (.pollFirst s) s))

(let [n (AtomicLong.), r (AtomicReference. :a)]
  (run! deref (mapv (fn [_] (future (dotimes [_ 500] (.incrementAndGet n)))) (range 3)))
  (prn (.get n) (.compareAndSet n 1500 1) (.getAndAdd n 4) (str n) (.compareAndSet r :b :c) (.getAndSet r :d)
       (.incrementAndGet (AtomicInteger. Integer/MAX_VALUE))))

(let [jobs (ArrayBlockingQueue. 2), results (LinkedBlockingQueue.), done (CountDownLatch. 2)]
  (dotimes [_ 2]
    (future (dotimes [_ 50] (.put results (inc (.take jobs)))) (.countDown done)))
  (dotimes [i 100] (.put jobs i))
  (.await done)
  (prn (reduce + results) (.getCount done) (.poll jobs) (mapv #(.offer jobs %) [1 2 3]) (thrown (.add jobs 4))))

(deftype Pairs [m]
  protocols/IKVReduce
  (kv-reduce [_ f start] (reduce-kv f start m))
  protocols/CollReduce
  (coll-reduce [_ f start] (reduce f start (vals m)))
  clojure.lang.IFn
  (invoke [_ k] (m k))
  (applyTo [this arguments] (clojure.lang.AFn/applyToHelper this arguments))
  Object
  (hashCode [_] (clojure.lang.APersistentMap/mapHash m)))

(let [p (Pairs. {1 2 3 4})]
  (prn (reduce-kv + 0 p) (into [] p) (apply p [3]) (.hashCode p) (clojure.lang.Util/equiv 1 1N)))

(defprotocol Sized :extend-via-metadata true (size-of [x]))
(defrecord Box [n] Sized (size-of [_] n))
(extend-protocol Sized
  (Class/forName "[J") (size-of [a] (alength ^"[J" a))
  Object (size-of [_] :unknown))

(let [marks {`size-of (constantly :marked)}]
  (prn (map #(size-of %) [(long-array 3) [] (with-meta [] marks) (with-meta (Box. 1) marks)]) (.size-of (Box. 2))
       (instance? everyday.Sized (Box. 1)) (instance? everyday.Sized 1)
       (.numerator 2/3) (.isArray (class (int-array 0)))))

(defrecord Wide [a b c d e f g h i j k l m n o p q r s t u v w])

(prn (apply ->Wide (range 23)) (:w (map->Wide {:w 1})) (thrown (apply ->Wide (range 22))))

(let [z (zip/vector-zip [1 [2 3] [] [[4]] 5]), inner (-> z zip/down zip/right zip/down)]
  (prn (map zip/node (take-while (complement zip/end?) (iterate zip/next z)))
       (map zip/node (take-while some? (iterate zip/prev (-> z zip/down zip/rightmost))))
       (zip/path inner) (zip/lefts inner) (zip/rights inner) (zip/left inner) (zip/up z) (zip/right z))
  (prn (-> inner (zip/insert-left :l) (zip/insert-right :r) (zip/edit + 5) zip/leftmost zip/up
           (zip/append-child :z) (zip/insert-child :a) zip/root)
       (thrown (zip/remove z)) (thrown (zip/children inner))
       (-> (zip/seq-zip '(+ 1 (* 2 3))) zip/down (zip/replace '-) zip/root)
       (loop [at z]
         (cond
           (zip/end? at) (zip/root at)
           (#{2 4 5} (zip/node at)) (recur (zip/next (zip/remove at)))
           :else (recur (zip/next at))))))

(shutdown-agents)
