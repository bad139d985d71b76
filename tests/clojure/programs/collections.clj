;; Vectors, maps, sets, sorted collections, queues, transients and records. The output is the JVM's.
(ns collections
  (:require [clojure.set :as set]))

(defn show [& xs] (apply prn xs))

(defn failures [& thunks]
  (apply println (map (fn [f] (try (pr-str (f)) (catch Throwable e (.getSimpleName (class e))))) thunks)))

(defrecord Point [x y])
(defrecord Other [x y])

(defn equality []
  (show (= 1 1) (= 1 1.0) (= nil false) (= "a" (str \a)) (= :a :a :a) (= 1 1 2) (not= 1 2) (not= 1 1 1) (= ##NaN ##NaN))
  (show (= [1 2] '(1 2) (range 1 3) (map inc [0 1])) (= [1] [1 2]) (= [] ()) (= [] nil) (= [] {}) (= {} #{}) (= [0] (range)))
  (show (= {:a [1]} (hash-map :a '(1)) (sorted-map :a [1])) (= {:a nil} {:b nil}) (= #{1 2} (sorted-set 2 1)) (= #{1} [1]))
  (show (= (sorted-map 1 2) {:a 1}) (= (sorted-set 1) #{:a}) (= (first {1 2}) [1 2]) (.equals [1] '(1)) (.equals {1 2} {1 3}))
  (show (map hash [nil 0 1 -1 Long/MAX_VALUE 1.5 true \a "" "abc" :a :a/b 'a 'a/b]))
  (show (map hash [[] [1 2] '(1 2) (first {1 2}) {} {:a 1} (hash-map :a 1) #{} #{1 2} (sorted-set 1 2) (vec (range 100))]))
  (show (map #(.hashCode %) [[] [1 "a" nil] {1 2 "a" nil} #{1 2 nil}]) (mix-collection-hash 5 2) (hash-combine 1 -2))
  (show (hash-ordered-coll [1 2]) (hash-unordered-coll [1 2]))
  (show (compare 1 2) (compare 2.5 2) (compare nil 1) (compare 1 nil) (compare "a" "c") (compare [1 2] [3]) (compare [1 2] [1 3]))
  (failures #(compare 1 :a) #(compare '(1) '(2)) #(compare [1] '(1)) #(compare {} {1 2})))

(defn vectors []
  (doseq [n [0 1 31 32 33 64 65 1056 1057 1089 32800 32801 33000]]
    (let [v (reduce conj [] (range n))]
      (show n (= v (vec (range n)) (range n)) (reduce + 0 v) (peek v) (get v n) (hash v) (first (rseq v))
            (when (pos? n) [(hash (pop v)) (hash (assoc v 0 :a (quot n 2) :b)) (hash (persistent! (pop! (transient v))))])
            (loop [v v, sum 0] (if (empty? v) sum (recur (pop v) (+ sum (peek v))))))))
  (let [v [:a :b :c]]
    (show (v 1) (nth v 3 :no) (nth v -1 :no) (get v :a) (get v 1.0 :no) (contains? v 2) (contains? v 3) (find v 1) (assoc v 3 :d))
    (show (subvec v 1) (conj (subvec v 0 1) :z) (assoc (subvec v 1) 0 1) (pop (subvec v 1)) (subvec (subvec v 1) 1) (rseq (subvec v 1)))
    (show (.indexOf v :b) (.lastIndexOf [1 2 1] 1) (.contains v :z) (.size v) (.get v 0) (.isEmpty v) (str v) (reduce-kv conj [] v))
    (failures #(v 3) #(v :a) #(nth v -1) #(assoc v 4 1) #(assoc v :a 1) #(pop []) #(subvec v 2 1) #(subvec v 0 4) #(vec 1) #(apply v [1 2])))
  (show (vector) (vector 1 2 3 4 5 6) (vec nil) (vec "ab") (vec {1 2}) (mapv + [1 2] [3 4 5]) (filterv odd? (range 6)) (conj (vector-of :long 1.5) 2.5))
  (let [e (first {1 2})]
    (show (key e) (val e) (conj e 3) (assoc e 0 5) (pop e) (rseq e) (empty e) (map-entry? e) (map-entry? [1 2]) (vector? e)))
  (show (let [seen (atom 0)] (first (map (fn [_] (swap! seen inc)) (vec (range 100)))) @seen)
        (reduce (fn [a x] (if (> x 40) (reduced a) (+ a x))) (vec (range 100))) (count (next [1 2 3]))))

(defn access []
  (show (count nil) (count "abc") (count (map inc [1 2])) (count (long-array 3)) (count {1 2}) (count (cons 1 [2 3])))
  (show (nth nil 2) (nth "abc" 1) (nth '(1 2) 1) (nth (range) 100) (nth '(1) 5 :no) (nth "a" 5 :no) (nth (long-array 1) 0) (nth [1 2] 1.5))
  (show (get nil 1) (get "abc" 1) (get "abc" 7 :no) (get #{1} 1) (get #{1} 2 :no) (get 5 1) (get '(1) 0) (get {nil 1} nil) (contains? "ab" 1))
  (show (get-in {:a [{:b 1}]} [:a 0 :b]) (get-in {:a nil} [:a :b] :no) (get-in {:a nil} [:a] :no) (get-in 5 nil))
  (failures #(count 1) #(nth {} 0) #(nth '(1) 1) #(nth "a" 1) #(contains? '(1) 0) #(find #{1} 1) #(peek (map inc [1])) #(rseq nil) #(key [1 2])))

(defn maps []
  (show (map #(reduce (fn [m k] (assoc m k k)) {} (range %)) [8 9]) (into {} (map vector (range 9) (range))))
  (show (zipmap "abcdefgh" (range)) (zipmap "abcdefghi" (range)) (frequencies "the quick brown fox") (group-by #(mod % 9) (range 12)))
  (show {:a 1 :b 2 :c 3 :d 4 :e 5 :f 6 :g 7 :h 8 :i 9} (apply array-map (range 24)) (array-map 1 2 3 4 1 5) (hash-map) (hash-map :b 1 :a 2))
  (show (dissoc {:a 1 :b 2 :c 3} :a) (persistent! (dissoc! (transient {:a 1 :b 2 :c 3}) :a)) (dissoc {:a 1 :b 2} :a :b :c) (dissoc nil 1))
  (let [m (hash-map "Aa" 1 0 2 "BB" 3 "" 4 "C#" 5 nil 6)]
    (show m (dissoc m "Aa") (persistent! (dissoc! (transient m) "Aa")) (dissoc m nil) (assoc m "BB" 0) (m "C#") (m nil) (keys m) (vals m)))
  (show (conj {} [1 2] {3 4} nil (seq {5 6})) (assoc nil 1 2) (assoc {} 1 2 3 4 5 6) (merge) (merge nil nil) (merge nil {1 2} {1 3 4 5}))
  (show (merge-with + {:a 1} nil {:a 2 :b 3} {:b 4}) (select-keys {:a 1 :b nil} [:b :c :a]) (find {:a nil} :a) (keys {}) (vals (seq {1 2})))
  (show (update {:a 1} :a + 1 2 3 4) (update-in {} [:a :b] (fnil inc 0)) (assoc-in [[1]] [0 0] 2) (assoc-in {} [] 1) (update-in {} [] identity))
  (show (update-vals {:a 1} inc) (update-keys {1 2} inc) (reduce-kv (fn [_ k _] (reduced k)) nil (zipmap (range 99) (range))) (replace {1 :a} [1 2]))
  (show (.containsKey {1 2} 1) (.containsValue {1 2} 2) (.getOrDefault {} 1 2) (.size {1 2}) (str {1 "a"}) ({:a 1} :b 2) (into {} (map (fn [x] [x x])) [1]))
  (failures #(conj {} [1]) #(conj {} '(1 2)) #(assoc {} 1 2 3) #(hash-map 1) #(array-map 1) #(assoc 1 2 3) #(dissoc [1] 0)
            #(let [a (inc 0)] {a 1 1 2}) #(let [a (inc 0)] #{a 1}))
  (let [basis (create-struct :a :b)
        m (assoc (struct basis 1) :c 3)]
    (show m (dissoc m :c) (struct-map basis :b 2) ((accessor basis :a) m) (= m {:a 1 :b nil :c 3}))))

(defn sets []
  (show #{} (set (range 40)) (set "hello") (hash-set nil 1 1) (disj #{1 2 3} 1 2) (conj #{[1]} '(1)) (#{[1]} '(1)) (contains? #{nil} nil))
  (show (set/union) (set/union #{1} (sorted-set 9 5)) (set/union #{1} #{2} #{3 4}) (set/intersection #{1 2 3} #{2 3} #{3 4}) (set/difference #{1 2 3} #{1} #{2}))
  (show (set/select odd? #{1 2 3}) (set/subset? #{1} #{1 2}) (set/superset? #{1} #{1 2}) (set/map-invert {:a 1}) (set/rename-keys {:a 1 :b 2} {:a :b :b :a}))
  (let [people #{{:id 1 :name "a"} {:id 2 :name "b"}}
        pets #{{:id 1 :pet "x"} {:id 1 :pet "y"} {:id 3 :pet "z"}}]
    (show (set/join people pets) (set/join pets people {:id :id}) (set/join #{} pets))
    (show (set/project pets [:id]) (set/index pets [:id]) (set/rename people {:id :n}))))

(defn sorted []
  (let [s (apply sorted-set (range 0 20 2))
        m (sorted-map-by > 1 :a 3 :c 2 :b)]
    (show s (disj s 6 0) (rseq s) (s 4) m (dissoc m 2) (rseq m) (m 3) (keys m) (into (empty m) {5 1 6 2}) (reduce-kv conj [] m))
    (show (subseq s > 12) (subseq s >= 13) (subseq s < 4) (subseq s <= 4) (subseq s > 4 <= 8) (subseq s > 99) (subseq s < 0) (subseq m > 3))
    (show (rsubseq s < 6) (rsubseq s <= 6) (rsubseq s > 14) (rsubseq s >= 4 < 8) (rsubseq s < 0))
    (show (sorted-set-by #(compare (count %1) (count %2)) "bb" "a" "cc") (sorted-set [2] [1 1] nil) (sorted? m) (reversible? s))
    (failures #(conj s :a) #(sorted-map {} 1) #(sorted-map 1) #(transient s))))

(defn queues []
  (let [q (into clojure.lang.PersistentQueue/EMPTY [1 2 3])]
    (show (seq q) (peek q) (seq (conj (pop q) 4)) (count q) (= q [1 2 3]) (hash q) (empty? (pop (pop (pop (pop q))))) (list? q) (nth q 2))))

(defn transients []
  (let [v (vec (range 70))
        t (-> (transient v) (assoc! 0 :a 69 :z) (conj! :end) pop! pop!)]
    (show (count t) (nth t 0) (t 1) (get t 99 :no) (contains? t 3) (take 2 (persistent! t)) (take 2 v) (peek v))
    (failures #(conj! t 1) #(count t) #(persistent! t) #(pop! (transient [])) #(assoc! (transient []) 1 1) #(transient ())))
  (let [m (transient {:a 1})
        s (transient #{1})]
    (show (:a m) (m :b 2) (find m :a) (contains? s 1) (s 2) (persistent! (conj! m [:b 2])) (persistent! (disj! (conj! s 2) 1)))
    (failures #(assoc! m 1 2) #(conj! s 1) #(get m :a))))

(defn records []
  (let [p (->Point 1 2)
        q (assoc p :z 3)]
    (show p q (dissoc q :z) (dissoc q :x) (count q) (keys q) (:z q) (get p :z :no) (find p :x) (conj p [:x 5]) (merge p {:y 0 :w 1}) (into {} q))
    (show (= p (dissoc q :z)) (= p q) (= p {:x 1 :y 2}) (= {:x 1 :y 2} p) (= p (->Other 1 2)) (hash p) (hash q) (record? q) (map? p))
    (show (map->Point {:w 1 :x 2}) (update p :x inc) (reduce-kv conj [] q) (contains? p :y) (meta (assoc (with-meta p {:m 1}) :x 0)))
    (failures #(empty p))))

(defn metadata []
  (doseq [coll [[1] {1 2} (hash-map 1 2) #{1} (sorted-map 1 2) (sorted-set [1 1]) (subvec [1 2] 1) clojure.lang.PersistentQueue/EMPTY]]
    (let [marked (vary-meta coll assoc :m 1)]
      (show (meta coll) (map meta [marked (conj marked [3 4]) (empty marked) (into marked [[3 4]]) (vec marked)]) (= coll marked))))
  (failures #(with-meta 1 {}) #(with-meta [] 1) #(meta 1)))

(equality)
(vectors)
(access)
(maps)
(sets)
(sorted)
(queues)
(transients)
(records)
(metadata)
