;; A sequence with one walker forgets what it has passed. One that anything else can see must not.

(def calls (atom 0))
(defn noted [x] (swap! calls inc) x)
(defn show [label & values] (apply prn label @calls values) (reset! calls 0))

(defn numbers [n] (lazy-seq (cons (noted n) (numbers (inc n)))))
(defn eager-head [n] (cons n (lazy-seq (eager-head (noted (inc n))))))
(defn few [n] (take n (numbers 0)))
(defn total [xs] (reduce + xs))
(defn twice [xs] [(total xs) (total xs)])
(defn own-map [f s] (lazy-seq (when (seq s) (cons (f (first s)) (own-map f (rest s))))))
(defn own-drop [p s] (lazy-seq (if (p (first s)) (own-drop p (rest s)) s)))

(show :two-walks (twice (few 5)) (let [xs (few 4)] [(count xs) (last xs) xs]))
(show :alias (let [a (few 4), b a] [(first b) (identical? a b) (count b)]))
(show :aliases (let [a (few 4), b (rest a), c (next a)] [(total b) (total c)]))
(show :in-loop (let [xs (few 4)] (loop [i 0, t 0] (if (< i 3) (recur (inc i) (+ t (total xs))) t))))
(show :in-fn (let [xs (few 4), f #(total xs)] [(f) (f)]))
(show :in-for (let [xs (few 3)] (vec (for [a (few 2), b xs] [a b]))))
(show :in-catch (let [xs (few 4)] (try (/ (total xs) 0) (catch ArithmeticException _ (total xs)))))
(show :in-test (let [xs (few 4)] (if (pos? (total xs)) (count xs) 0)))
(show :in-reify (let [xs (few 4), r (reify Object (toString [_] (str (total xs))))] [(str r) (str r)]))

(show :peeks (let [xs (few 4)] [(first xs) (empty? xs) (total xs) (first xs)]))
(show :late-peek (let [xs (few 4), f #(first xs)] [(total (rest xs)) (f) (f)]))
(show :loop (loop [s (few 5), t 0] (if (empty? s) t (recur (rest s) (+ t (first s))))))
(show :next-twice (loop [s (few 5), t 0] (if (next s) (recur (next s) (+ t (first s))) t)))
(show :kept-tails (loop [s (seq (few 3)), all []] (if s (recur (next s) (conj all s)) all)))
(show :destructured (loop [[x & more] (few 5), t 0] (if x (recur more (+ t x)) t)))
(show :used-later (loop [[x & more] (few 3), t x] (if x (recur more (+ t x 1)) t)))
(show :last (mapv #(take-last % (few 64)) [-1 0 2]) (take-last 5 (few 3)) (total (take-last 40 (few 90))))
(show :nthrest (total (nthrest (few 5) 2)) (count (nthrest (few 2) 4)) (first (nthrest (few 2) 0)))

(doseq [xs [(drop 2 (few 5)) (drop-while even? (few 4)) (concat (few 2) (few 3)) (own-map inc (few 3))
            (own-drop zero? (few 4)) (lazy-seq (few 3)) (lazy-seq (lazy-seq (rest (few 3))))
            (take 3 (drop 2 (iterate noted 7))) (take 3 (eager-head 0)) (interpose :a (few 3))
            (interleave (few 2) (few 3)) (take-nth 2 (few 5)) (mapcat few (few 6))
            (for [a (few 4), b (few a)] b) (filter odd? (map inc (range 70))) (apply concat (map few (few 5)))
            (partition 2 1 (few 4)) (partition 2 3 [:p] (few 7)) (partition-all 3 2 (few 6))
            (sequence (map inc) (few 3)) (let [s (few 3)] (when (seq s) (concat [:a] s)))]]
  (show :result (count xs) xs))

(let [tail (drop 2 (iterate #(noted (inc %)) 0))]
  (show :iterate (nth tail 3) (nth tail 3) (nth tail 4)))

(def kept (few 4))
(defn sometimes-kept [new?] (if new? (few 4) kept))
(defn before-kept [] (lazy-seq (cons 9 kept)))
(defn leaked [box] (let [xs (few 4)] (reset! box xs) xs))
(show :kept (total (sometimes-kept false)) (total (before-kept)) (total (concat (few 2) kept))
      (total (drop 1 kept)) (total (cons 1 kept)) (total (lazy-seq kept)) kept)
(let [box (atom nil)] (show :leaked (total (leaked box)) @box))
(def fibs (lazy-cat [0 1] (map + fibs (rest fibs))))
(show :itself (total (take 20 fibs)) (nth fibs 19))

(defn successors [n] (rest (iterate (comp noted inc) n)))
(defn later [xs] (next (map noted xs)))
(defn rest-of-kept [] (rest (concat [] kept)))
(show :rests (total (take 4 (successors 0))) (twice (take 3 (successors 0))) (total (later (range 70)))
      (twice (later (few 4))) (total (later kept)) (total (rest-of-kept)) (total (later [])) kept)

(defn redefined [xs] (total xs))
(with-redefs [redefined twice] (show :redefined (redefined (few 4))))

(defn after-two ([] :none) ([a] [a]) ([a b & more] [a b (first more) (total more)]))
(show :apply (mapv #(apply after-two (few %)) (range 6)))
(show :apply-held (let [xs (few 6)] [(first xs) (apply after-two 7 xs) (first xs)]))
(show :apply-chunks (apply max 3 4 (map inc (range 40))) (apply + (map inc (range 35))))
(show :apply-lazily (apply (fn [a & more] a) (numbers 0)))

(show :chunks (first (filter odd? (map noted (range 100)))) (some #{40} (map noted (range 100))))
(show :unrealised (let [xs (map inc (own-map inc (numbers 0)))] (realized? xs)))
(show :realised (let [xs (own-map inc (numbers 0))] [(first xs) (realized? (rest xs))]))
(show :parts (first (partition 2 5 (numbers 0))) (take 2 (partition 0 (numbers 0))))

(let [xs (own-map inc (filter odd? (few 2000)))]
  (show :threads (mapv deref (mapv (fn [_] (future (total xs))) (range 4)))))
(show :after-threads (total (own-map inc (few 9))) (twice (own-drop zero? (few 4))))
(shutdown-agents)
