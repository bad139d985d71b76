;; The special forms, and the places where static types could change a result.
(ns language)

(defmacro shown [form]
  `(println (try (pr-str ~form) (catch Throwable e# (.getSimpleName (class e#))))))

;; Loops whose locals change type.
(shown (loop [x 1, n 0] (if (< n 3) (recur (/ x 2) (inc n)) x)))
(shown (loop [x 1, n 0] (if (< n 3) (recur (* x 1.5) (inc n)) x)))
(shown (loop [a 1, b 2.0, c nil, n 0] (if (< n 4) (recur b c a (inc n)) [a b c])))
(shown (loop [i 0, total 0] (if (< i 3) (recur (inc i) (loop [j 0, t total] (if (< j 2) (recur (inc j) (+ t 0.5)) t))) total)))
(shown (loop [i 0, fs []] (if (< i 3) (recur (inc i) (conj fs (fn [] i))) (mapv #(%) fs))))
(shown (loop [f (fn [x] x), n 0] (if (< n 5) (recur (fn [x] (f (+ x n))) (inc n)) (f 100))))

;; Results that are inferred through recursion.
(defn halve [n x] (if (zero? n) x (/ (halve (dec n) x) 2)))
(defn drift [n] (cond (zero? n) 1 (= n 2) (+ 0.5 (drift (dec n))) :else (inc (drift (dec n)))))
(declare odd-steps?)
(defn even-steps? [n] (if (zero? n) true (odd-steps? (dec n))))
(defn odd-steps? [n] (if (zero? n) :no (even-steps? (dec n))))
(defn count-down [n k] (if (zero? n) (k 0) (count-down (dec n) (fn [v] (k (+ v n))))))
(defn fails [x] (throw (ex-info "always" {:x x})))
(shown [(halve 3 1) (halve 3 1.0) (halve 0 "s") (drift 1) (drift 4) (even-steps? 4) (even-steps? 5)])
(shown (count-down 20 identity))
(shown (+ 1 (fails 2)))

;; Longs at the edge of a word, and arithmetic that depends on boxing.
(defn add [a b] (+ a b))
(defn divide [a b] (/ a b))
(shown (mapv #(add % 1) [562949953421310 562949953421311 562949953421312 -562949953421313 -562949953421314]))
(shown (let [big (identity 562949953421312)] [(= big 562949953421312) (get {562949953421312 :found} big) (dec big)]))
(shown (add Long/MAX_VALUE 1))
(shown [(quot Long/MIN_VALUE (identity -1)) (rem Long/MIN_VALUE -1) (mod -7 2) (mod 7 -2) (bit-shift-left 1 65)])
(shown (divide 1.0 0))
(shown (divide 1.0 0.0))
(shown (let [x 1.0] [(/ x 0) (/ 1 (double 0)) (/ 0.0 0.0)]))
(shown [(- 0.0) (= 1 1.0) (== 1 1.0) (= ##NaN ##NaN) (< 1 2.5 3) (max 1 2.0) (Double/longBitsToDouble -1)])
(shown (let [f (fn [^long x ^double y] [x y])] (apply f [2.9 3])))

;; Arities.
(defn many ([] 0) ([a] a) ([a b c d e f g] (+ a b c d e f g)) ([a b c d e f g h & more] [h more]))
(shown [(many) (many 1 2 3 4 5 6 7) (many 1 2 3 4 5 6 7 8) (many 1 2 3 4 5 6 7 8 9)])
(shown (let [f (identity many)] [(f 1) (f 1 2 3 4 5 6 7) (apply f (range 10)) (first (apply f (range)))]))
(shown (many 1 2))
(shown ((identity many) 1 2))
(shown ((fn [a & r] (if r (recur (+ a (first r)) (next r)) a)) 1 2 3))
(shown ((identity "text") 1))
(shown ((identity nil) 1))
(shown (letfn [(up [n] (if (zero? n) :up (down (dec n)))) (down [n] (if (zero? n) :down (up (dec n))))] [(up 3) (up 4)]))
(shown (meta (with-meta (fn [] 1) {:a 1})))

;; Order of evaluation, and exceptions.
(def log (atom []))
(defn note [x] (swap! log conj x) x)
(defn logged [f] (reset! log []) [(try (f) (catch Exception e (ex-message e))) @log])
(shown (logged #(vector (note 1) {(note 2) (note 3)} (and (note nil) (note 4)) (or (note false) (note 5)))))
(shown (logged #(try (try (note 1) (fails 1) (finally (note 2))) (catch ArithmeticException _ (note 3)) (finally (note 4)))))
(shown (logged #(try (fails 1) (catch Exception _ (throw (Exception. "second"))) (finally (note :last)))))
(shown (logged #(try 1 (finally (throw (Exception. "from finally"))))))
(shown (logged #(loop [i 0] (if (< (try (quot 6 (- 2 i)) (catch ArithmeticException _ (note :caught) 9)) 9) (recur (inc i)) i))))
(shown (throw (identity nil)))
(defn endless [n] (inc (endless (inc n))))
(shown (endless 0))
(shown (first (reduce (fn [s _] (concat s [1])) [] (range 3000000))))

;; Vars.
(def twice 1)
(defn read-twice [] twice)
(shown (read-twice))
(def twice 2)
(shown (read-twice))
(defn replaced [] :old)
(defn through [] (replaced))
(shown [(through) (with-redefs [replaced (fn [] :new)] (through)) (through)])
(when (identity false) (def never 1))
(shown (= never 1))
(let [hidden 7] (defn reveal [] hidden))
(defonce once (note :once))
(defonce once (note :twice))
(defn ^{:extra 1} described "Says." [x] x)
(shown [(reveal) once (select-keys (meta #'described) [:doc :extra :arglists :name])])

;; Types and protocols.
(defprotocol Speaks (speak [this] [this loudly]))
(defrecord Dog [name] Speaks (speak [_] name) (speak [_ loudly] [name loudly]))
(deftype Counter [^:unsynchronized-mutable ^long n]
  Speaks
  (speak [_] (set! n (inc n)) n)
  Object
  (toString [_] (str "counter " n))
  clojure.lang.IFn
  (invoke [_ x] (+ n x)))
(shown [(satisfies? Speaks "s") (satisfies? Speaks (->Dog 1)) (satisfies? Speaks nil)])
(shown (speak "s"))
(extend-type Object Speaks (speak [_] :object))
(shown (mapv speak ["s" 1 2.5 \c true]))
(extend-protocol Speaks String (speak [s] (count s)) Number (speak [n] (- n)) nil (speak [_] :nil))
(extend Boolean Speaks {:speak (fn [b] (not b))})
(shown (mapv speak ["s" 1 2.5 \c true nil 9007199254740993 (->Dog "rex")]))
(shown (let [c (Counter. 5)] [(speak c) (speak c) (str c) (c 10) (map c [1 2])]))
(shown (let [k 3, r (reify Speaks (speak [this] (speak this k)) (speak [_ n] (* n k)))] (speak r)))
(shown [(.name (->Dog 1)) (.-name (identity (->Dog 2))) (:name (assoc (->Dog 3) :name 4)) (:other (->Dog 1) :none)])
(defprotocol Pile (size [p]) (close [p]) (top-item [p]))
(deftype Cards [cards] Pile (size [_] (count cards)) (close [_] (prn :closed)) (top-item [p] [(.size p)]))
(shown (with-open [p (Cards. [1 2])] [(.size p) (.top-item p) (.top_item p) (.size [1 2 3])]))
(shown (mapv #(instance? % 1) [Long Number Object String Comparable]))
(shown (let [a (long-array 2)] (aset a 2 1)))
