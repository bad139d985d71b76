;; The built-in macros, and the reader. `user_macros.clj` has a program's own macros.
(ns macros
  (:require [clojure.string :as text]))

(defn show [label & values] (apply prn label values))

(defn failure [f]
  (try (f) (catch Throwable e [(.getSimpleName (class e)) (ex-message e)])))

(show :reader 0x1F -017 2r101 36rZ 4/6 -6/3 9223372036854775807 1e3 1. ##-Inf)
(show :characters \a \newline \u00e9 \o101 \( "tab\t\u00e9\101" (count "\ud83d\ude00"))
(show :names ::here ::text/there :a.b/c 'a/b '/ 'a'b #:p{:a 1 :_/b 2 :q/c 3} #::{:a 1})
(show :discards [1 #_2 #_#_3 4 5] (meta ^:a ^{:b 2} []) '@x '#'x (#(vector %3 %&) 1 2 3 4))
(show :syntax-quote `(if a ~(inc 1) ~@[3 4] [text/join map String ~'b] .m String. {:k ~@[1]}) `())

(let [[a [b c] & [d :as more] :as all] [1 [2] 3 4]
      [e f] "x"
      [g & none] nil]
  (show :sequential a b c d more all e f g none))

(let [{:keys [a b p/c :d] :strs [s] :syms [y] :q/keys [e] {inner 0} :v :or {b (inc a) s 0} :as m}
      {:a 1 :p/c 3 :d 4 's 5 'y 6 :q/e 7 :v [8]}]
  (show :associative a b c d s y e inner (count m)))

(defn options [x & {:keys [by] :or {by 1}}] (* x by))
(show :options (options 2) (options 2 :by 3) (options 2 {:by 4}) (options 2 :z 0 {:by 5}))

(show :loop (loop [[x & xs] [1 2 3], sum x] (if x (recur xs (+ sum x)) sum)))

(defn halve
  "Halves an even number."
  {:added "now"}
  ([x] {:pre [(even? x)] :post [(pos? %)]} (quot x 2))
  ([x _] {:pre [false]}))

(show :conditions (halve 4) (failure #(halve 3)) (failure #(halve -2)) (halve 1 2))
(show :attributes (select-keys (meta #'halve) [:doc :added :arglists]))
(show :assert (assert true) (failure #(assert (= "a" \b) "why")))

(letfn [(ping [n] (if (zero? n) :ping (pong (dec n))))
        (pong ([n] (pong n [:pong])) ([n [end]] (if (zero? n) end (ping (dec n)))))]
  (show :letfn (ping 3) (ping 4)))

(defonce once 1)
(defonce once 2)
(show :defonce once (comment unknown))

(let [x :outer]
  (show :tests
        (if-let [[x] nil] x x) (if-let [[x] [1]] x) (if-some [x false] [x] x) (when-some [x nil] 1)
        (when-let [{x :k} {:k 2}] 0 x) (when-first [x "ab"] x) (when-first [x []] 1)
        (if-not 1 2) (when-not nil 1 2) (cond) (cond nil 1 false 2) (and) (or) (and 1 nil) (or nil false)))

(defn kind [x]
  (case x
    (1 2) :small, a :symbol, "s" :string, \c :char, nil :nil, [1 x] :vector, ((3 4)) :list
    {:k 1} :map, 1.0 :double, true :true, :other))

(show :case (map kind [2 'a "s" \c nil '(1 x) [3 4] {:k 1} 1.0 true 3]) (failure #(case 5 1 2)))
(show :condp
      (condp = 2 1 :one 2 :two) (condp some [1 2] #{3} :>> dec #{2} :>> inc)
      (condp (partial <) 0 1 :a :default) (failure #(condp = :x 1 2)))

(show :threading
      (-> 5 (- 1) inc) (->> 5 (- 1) inc) (as-> 1 x (inc x) [x x]) (as-> [1] [x] [x x]) (as-> 1 x)
      (cond-> 1 true (- 3) nil inc) (cond->> 1 true (- 3)) (some-> {:a 1} :b inc) (some->> 1 (- 3))
      (some-> false not) @(doto (atom 1) (swap! inc) (swap! * 5)) (.. "ab" toUpperCase (charAt 1))
      ((memfn charAt i) "xy" 0))

(show :for
      (for [x (range 4) :let [y (* x x)] :when (odd? x) z [x y]] z)
      (for [x [1 2 9 3] :while (< x 5) y [1 7 2] :while (< y 5)] [x y])
      (for [[k v] {:a 1}] [v k]) (for [x [nil false] y [] ] 1) (for [x [nil false] :when true] x)
      (take 3 (for [x (range) y (range x)] y)))

(let [seen (atom 0)]
  (first (for [x (range 100) :when (swap! seen inc)] x))
  (first (for [x (range 100) y (list 1 2)] (swap! seen + 1000)))
  (show :chunks @seen))

(let [seen (atom [])]
  (show :doseq
        (doseq [x (range 70) :when (zero? (mod x 32)) [y] [[1] [2] [0]] :let [z (+ x y)] :while (< y 2)]
          (swap! seen conj z))
        (doseq [x (cons :a (concat [:b :c] (list :d)))] (swap! seen conj x) nil)
        (doseq [] (swap! seen conj :once))
        (dotimes [i 2.9] (swap! seen conj i))
        (while (< (count @seen) 11) (swap! seen conj :w))
        @seen))

(show :closures (map #(%) (let [made (volatile! [])] (doseq [x [1 2]] (vswap! made conj #(do x))) @made)))
(show :lazy (take 3 (lazy-cat [1] [2 3] (throw (Exception.)))) (lazy-seq) @(delay 1 2))

(let [a (long-array [1 2 3])]
  (show :arrays (vec (amap a i _ (* 2 (aget a i)))) (areduce a i sum 0 (+ sum (aget a i)))))

(def ^:dynamic *a* 1)
(def ^:dynamic *b* 2)
(defn plain [] :plain)
(defn calls-plain [] (plain))

(show :vars
      (binding [*a* *b*, *b* *a*] [*a* *b*]) *a* (with-redefs [plain (constantly :new)] (calls-plain))
      (calls-plain) ((binding [*a* 7] (bound-fn [] *a*))) (with-bindings {#'*a* 8} *a*)
      (with-local-vars [v 1] (var-set v 2) @v) (locking *a* 1 2) (with-out-str (print 1))
      (with-in-str "a\nb" (read-line)))

(defprotocol Shape
  "Things with an area."
  (area [this] "Its area.")
  (scale [this by] [this x y]))

(defrecord Box [^long w h]
  Shape
  (area [_] (* w h))
  (scale [this by] (scale this by by))
  (scale [_ x y] (->Box (* w x) (* h y))))

(deftype Counter [^:unsynchronized-mutable n]
  Shape
  (area [_] (set! n (inc n)) n)
  (scale [_ [a b]] (+ n a b))
  Object
  (toString [_] (str "counter " n)))

(extend-protocol Shape
  nil
  (area [_] 0)
  String
  (area [s] (count s))
  (scale ([s _] s) ([_ x {:keys [y]}] [x y])))

(extend-type Long Shape (area [n] n))

(let [box (->Box 2 3), counter (->Counter 0)]
  (show :records box (scale box 2) (assoc box :w 5 :z 1) (:h box) (dissoc box :w)
        (map->Box {:w 1 :q 2}) (meta (assoc (with-meta box {:m 1}) :h 0)) (= box (Box. 2 3)))
  (show :types (area counter) (scale counter [1 2]) (str counter) (map area [nil "ab" 4])
        (scale "s" 1 {:y 2}) (area (reify Shape (area [_] (:w box))))))

(defn resource [name] (reify java.io.Closeable (close [_] (print name ""))))
(show :with-open (with-out-str (with-open [a (resource 1) b (resource 2)] (print "body "))))

(defmulti speak "Says it." :kind :default :any)
(defmethod speak :dog [{:keys [name]}] [:woof name])
(defmethod speak :any named [_] :what)
(show :multimethods (speak {:kind :dog :name 1}) (speak {}))
