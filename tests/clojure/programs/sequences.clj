;; Sequence functions, their laziness, transducers, combinators and clojure.walk.
(ns sequences
  (:require [clojure.walk :as walk]))

(defn attempt [f]
  (try (f) (catch Throwable e (.getSimpleName (class e)))))

(defn calls-made
  "What `f` is called on while `use` runs."
  [use]
  (let [seen (atom [])]
    (use (fn [x] (swap! seen conj x) x))
    @seen))

(defn call-count [use] (count (calls-made use)))

(def sources
  [nil [] () "" [1] [1 2 3] '(1 2 3) (range 3) "ab" {:a 1} #{1} (lazy-seq nil) (lazy-seq [1 2])
   (cons 0 [1]) (object-array [1 2]) (long-array [4 5]) (first {:k :v}) (repeat 2 :x) (subvec [1 2 3] 1)
   (eduction (map inc) [1 2])])

(doseq [f [seq first second rest next nnext last butlast reverse sequence #(distinct (seq %)) dedupe flatten concat
           drop-last #(cons 9 %) #(take 2 %) #(drop 1 %) #(take-last 1 %) #(nthnext % 1) #(interpose 0 %)
           #(take 3 (cycle %)) #(reduce conj [] %) #(partition 2 1 %) #(bounded-count 2 %) #(map-indexed list %)]]
  (prn (mapv f sources)))

(prn (map attempt [#(seq 1) #(first :a) #(cons 1 2) #(pop ()) #(doall (take nil [1])) #(doall (map inc 5))
                   #(realized? [1]) #(shuffle nil) #(rand-nth []) #(sort [1 :a]) #(nth (range 3) 3)
                   #(range nil) #(repeat nil 1) #(reduce + 5) #(vreset! (atom 1) 2)]))
(println (try (seq 1) (catch Exception e (ex-message e))))

;; Lists
(prn (list) (list 1) (list 1 2 3 4 5) (list* 1 nil) (list* 1 2 3 4 5 [6]) (list* []) (peek '(1 2)) (pop '(1 2)) (pop '(1)))
(prn (map list? [() '(1) (cons 1 nil) (cons 1 ()) (conj nil 1) (range 2) (reverse [1])]) (map seqable? [nil "" 1 :a {}]))
(prn (meta (conj (with-meta '(1) {:a 1}) 2)) (meta (with-meta (map inc [1]) {:b 2})) (meta (with-meta (range 3) {:c 3})))
(prn (str '(1 "a")) (str ()) (str (range 3)) (str (map inc [1 2])) (hash (range 3)) (hash ()) (= (range 2) [0 1] '(0 1)))
(prn (map #(.getName (class %)) [() '(1) (cons 1 [2]) (map inc []) (range 2) (range 0.5) (range) (repeat 1) (cycle [1]) (sort [1])]))
(prn (nthrest [1 2] 0) (nthrest [1 2] 5) (nthrest nil 1) (nthrest [] 1) (nthnext (range 100) 98) (nthnext [1 2 3] 1.5))

;; Generators
(prn (range 0) (range 5 0 -2) (range 0 10 3) (take 2 (range 1 5 0)) (range 1 1 0) (range 0 1 0.25) (range 0 1 1/3) (range 2.5))
(prn (count (range 0 10 0.1)) (last (range 0 10 0.1)) (range 9223372036854775805 9223372036854775807) (range 3N) (range 3 1))
(prn (count (range 1000000000)) (take 2 (drop 70 (range 0 1000 7))) (reduce + (range 5 100 5)) (reduce + 1 (range 1)))
(prn (take 5 (iterate #(* 2 %) 1)) (repeat 0 1) (repeat -1 1) (repeat 2.9 :a) (repeatedly 2 (constantly 1)) (cycle []))
(prn (reduce #(if (> %1 20) (reduced %1) (+ %1 %2)) (cycle [1 2 3])) (reduce + (repeat 4 5)) (into [] (take 3) (range)))
(prn (vec (iteration #(when (< % 4) (inc %)) :initk 0 :vf -)) (seq (iteration identity :initk 1 :kf (constantly nil))))

;; Changing, dropping and joining
(prn (map + [1 2] [10 20 30]) (map list [1] [2] [3]) (map + [1 2] [1 2] [1 2] [1 2]) (keep #(when (odd? %) false) [1 2]))
(prn (keep-indexed #(when (odd? %1) %2) (range 66 0 -1)) (filter #{31 32 99} (range 100)) (remove even? '(1 2 3)))
(prn (concat [1] nil '(2) "a" (range 3) []) (mapcat reverse [[1 2] [] [] [3]]) (mapcat list [1 2] [3 4]) (apply concat nil))
(prn (interleave [1 2] "abc") (interleave [1 2] [3 4] [5]) (interleave [1]) (interleave) (flatten [1 [2 [3 nil]] {:a [1]}]))
(prn (tree-seq vector? seq [1 [2 [3]] 4]) (reductions + []) (reductions + [1 2 3]) (reductions #(reduced (+ %1 %2)) 1 [5 6]))
(prn (distinct? 1) (distinct? 1 1) (distinct? 1 2 nil) (distinct? 1 2 1) (distinct [1 1.0 1 nil nil]) (replace {1 2} '(1 3)))
(prn (for [a (range 4) :when (odd? a) b (range 40) :while (< b a)] [a b]) (for [a '(1 2 3) :while (< a 3)] a))

;; Slicing
(prn (take 1.5 [1 2 3]) (take -1 [1]) (drop -1 [1]) (drop 33 (vec (range 35))) (drop 33 (map inc (range 35))) (take-nth 3 (range 7)))
(prn (take-while neg? [-1 1 -1]) (drop-while neg? [-1 1 -1]) (split-at 1 [1 2]) (split-with odd? [1 2 3]) (drop-last 2 [1 2 3]))
(prn (partition 2 (range 5)) (partition 2 3 (range 8)) (partition 3 3 [:p] (range 4)) (partition 3 1 nil [1 2 3]) (take 2 (partition 0 [1])))
(prn (partition-all 2 (range 5)) (partition-all 3 2 (range 5)) (partition-by odd? [1 3 2 4 5]) (take 2 (second (partition-by pos? (range)))))

;; Laziness and chunks
(prn (map call-count
          [#(map % (range 100)) #(first (map % (range 100))) #(first (map % (vec (range 100)))) #(first (map % '(1 2 3)))
           #(nth (map % (range 100)) 32) #(first (filter % (range 100))) #(first (keep % (range 100)))
           #(first (map % (rest (range 100)))) #(first (map % (rest (vec (range 100))))) #(first (map % (range)))
           #(first (map % (take 50 (range 100)))) #(first (map % (concat [1 2] [3]))) #(first (map % (sort [3 2 1])))
           #(doall (take 3 (iterate % 0))) #(next (iterate % 0)) #(into [] (take 3) (iterate % 0))
           #(mapcat list (map % (iterate inc 0))) #(nth (mapcat list (map % (iterate inc 0))) 6)
           #(sequence (map %) (range 100)) #(first (sequence (map %) (range 100))) #(dorun 2 (map % (iterate inc 0)))
           #(first (partition 3 (map % (iterate inc 0)))) #(second (partition-by % [1 1 2 2 3]))
           #(first (interpose 0 (map % '(1 2 3)))) #(second (interpose 0 (map % '(1 2 3)))) #(first (drop 3 (map % (range))))
           #(some odd? (map % (range))) #(first (reductions + (map % (range)))) #(first (distinct (map % (range))))
           #(first (for [x (range 100)] (% x))) #(second (take-nth 3 (map % (range)))) #(second (cycle (map % '(1 2 3))))]))
(let [s (map inc [1])] (prn (realized? s) (first s) (realized? s) (realized? (iterate inc 0)) (realized? (next (iterate inc 0)))))
(let [s (map #(/ 1 %) [0])] (prn (attempt #(first s)) (attempt #(first s))))
(def fibs (lazy-cat [0 1] (map + fibs (rest fibs))))
(def primes (remove (fn [n] (some #(zero? (mod n %)) primes)) (iterate inc 2)))
(defn nested [n] (lazy-seq (if (zero? n) [:bottom] (nested (dec n)))))
(prn (nth fibs 80) (take 8 primes) (nested 300000) (first (filter #(> % 300000) (range))) (count (mapcat (constantly nil) (range 300000))))
(let [b (chunk-buffer 4)]
  (chunk-append b 1)
  (chunk-append b 2)
  (prn (chunk-cons (chunk b) '(3)) (count (chunk-first (range 40))) (chunk-rest (range 34)) (chunk-next (seq [1]))))
(let [runs (atom 0), s (map (fn [x] (swap! runs inc) x) (take 3000 (iterate inc 0)))]
  (prn (mapv deref (mapv (fn [_] (future (reduce + s))) (range 3))) @runs))

;; Transducers
(doseq [xform [(map inc) (filter odd?) (remove odd?) (take 2) (take 0) (drop 4) (take-while odd?) (drop-while odd?)
               (take-nth 2) (keep #{1 3}) (map-indexed vector) (keep-indexed #(when (odd? %1) %2)) (distinct) (dedupe)
               (interpose :and) (partition-all 4) (partition-by odd?) (mapcat range) (replace {1 :one})
               (comp (map range) cat (take 3)) (comp (partition-by odd?) (take 1)) (comp (take 3) (partition-all 2))
               (random-sample 1)]]
  (let [input [1 1 2 3 3 1]]
    (prn (into [] xform input) (= (into [] xform input) (sequence xform input) (seq (eduction xform input))))))
(prn (transduce (halt-when even?) conj [1 2 3]) (transduce (halt-when even? vector) conj [1 2 3]) (transduce (map inc) (completing + str) 0 [1]))
(prn (sequence (map +) [1 2] [3 4 5]) (eduction (map inc) (filter odd?) (take 2) (range)) (reduce + (eduction (map inc) [1 2])))
(prn (reduce + []) (reduce + [1]) (reduce + 1 nil) (unreduced (ensure-reduced 1)) (reduced? (reduced 1)) (run! inc [1]))
(prn (some even? [1 3]) (some #{2} [1 2]) (every? odd? []) (not-any? odd? [2]) (not-every? odd? [1 2]))

;; A program's own collections
(deftype Countdown [n]
  Iterable
  (iterator [_]
    (let [left (atom n)]
      (reify java.util.Iterator
        (hasNext [_] (pos? @left))
        (next [_] (swap! left dec))))))
(deftype Pair [a b]
  clojure.lang.Seqable
  (seq [_] (list a b)))
(def twice (reify clojure.lang.IReduceInit (reduce [_ f init] (f (f init 1) 2))))
(prn (seq (Countdown. 3)) (seq (Countdown. 0)) (reduce + (Countdown. 40)) (map inc (Pair. 1 2)) (reduce + (Pair. 1 2))
     (into [] (map inc) twice) (iterator-seq (.iterator [1 2])))

;; Sorting
(def scrambled (map #(mod (* % 37) 101) (range 60)))
(prn (sort scrambled) (sort-by #(mod % 3) scrambled) (sort-by #(mod % 3) > scrambled))
(prn (sort nil) (sort > [1 3 2]) (sort #(compare %2 %1) "bca") (sort (comparator <) [2 1]) (sort-by first >= [[1 :a] [1 :b] [2 :c]]))
(prn (sort (shuffle (range 9))) (rand-nth [7]) (max-key count "a" "bb" "cc") (min-key count "a" "b") (apply min-key - (range 5)))

;; Combinators
(prn ((comp) 1) ((comp str inc +) 1 2 3) ((partial + 1) 2 3 4) ((partial list 1 2 3 4) 5) ((juxt + - *) 2 3) ((juxt inc) 1)
     ((complement =) 1 1 2) ((constantly 1) 1 2 3) ((fnil + 1) nil 2) ((fnil list 1 2 3) nil nil nil nil))
(prn ((every-pred odd? pos?) 1 3 5 -7) ((every-pred odd?)) ((every-pred odd? pos?) 1) ((some-fn even? neg?) 1) ((some-fn :a :b) {:b 2})
     ((some-fn even?)) ((some-fn even?) 1 3 5 7) ((some-fn even? neg? zero? nil?) 1) (trampoline (fn f [n] (if (pos? n) #(f (dec n)) :done)) 100000))
(prn (calls-made #(let [f (memoize (fn [& xs] (% xs) nil))] (f) (f) (f 1) (f 1) (f [1 2]) (f 1 2) (f 1 2) (f 1 2 3) (f 1 2 3))))

;; clojure.walk
(defrecord Point [x y])
(prn (walk/postwalk #(if (number? %) (inc %) %) [1 '(2) {3 #{4}} (map inc [4]) (->Point 1 2)])
     (walk/prewalk-replace {:a [:b] :b 1} [:a]) (walk/postwalk-replace {:a [:b] :b 1} [:a]) (walk/walk inc reverse [1 2])
     (walk/keywordize-keys {"a" {"b" 1} 2 3}) (walk/stringify-keys {:a [{:b/c 1}]}))
(walk/postwalk-demo {:a [1]})
