;; Functions that make functions.

(defn identity [x] x)

(defn constantly [x]
  (fn ([] x) ([_] x) ([_ _] x) ([_ _ & _] x)))

(defn complement [^:known f]
  (fn
    ([] (not (f)))
    ([a] (not (f a)))
    ([a b] (not (f a b)))
    ([a b & more] (not (apply f a b more)))))

(defn comp
  ([] identity)
  ([^:known f] f)
  ([^:known f ^:known g]
   (fn
     ([] (f (g)))
     ([^:known a] (f (g a)))
     ([a b] (f (g a b)))
     ([a b & more] (f (apply g a b more)))))
  ([^:known f ^:known g ^:known h] (comp f (comp g h)))
  ([^:known f ^:known g ^:known h ^:known i] (comp f (comp g h i)))
  ([f g h i & more]
   (loop [f (comp f g h i), s more]
     (if s (recur (comp f (first s)) (next s)) f))))

(defn partial
  ([f] f)
  ([^:known f a] (fn ([] (f a)) ([x] (f a x)) ([x y] (f a x y)) ([x y & more] (apply f a (list* x y more)))))
  ([^:known f a b] (fn ([] (f a b)) ([x] (f a b x)) ([x y] (f a b x y)) ([x y & more] (apply f a b (list* x y more)))))
  ([f a b & others]
   (fn [& more] (apply f a b (concat others more)))))

(defn- call-each [^Objects fs ^:known call]
  (let [results (%array Objects (%length fs))]
    (dotimes [i (%length fs)] (%set results i (call (%get fs i))))
    (vector-of-array results)))

(defn- juxt-of-array [^Objects fs]
  (fn
    ([a] (call-each fs (fn [f] (f a))))
    ([] (call-each fs (fn [f] (f))))
    ([a & more] (call-each fs (fn [f] (apply f a more))))))

(defn juxt
  ([f] (juxt-of-array (%objects f)))
  ([^:known f ^:known g] (fn ([] [(f) (g)]) ([a] [(f a) (g a)]) ([a & more] [(apply f a more) (apply g a more)])))
  ([f g & more] (juxt-of-array (seq-to-objects (list* f g more)))))

(defn- or-default [x default] (if (nil? x) default x))

(defn fnil
  ([^:known f x]
   (fn
     ([a] (f (or-default a x)))
     ([a b] (f (or-default a x) b))
     ([a b & more] (apply f (or-default a x) b more))))
  ([f x y]
   (fn
     ([a b] (f (or-default a x) (or-default b y)))
     ([a b & more] (apply f (or-default a x) (or-default b y) more))))
  ([f x y z]
   (fn
     ([a b] (f (or-default a x) (or-default b y)))
     ([a b c & more] (apply f (or-default a x) (or-default b y) (cons (or-default c z) more))))))

;; The first result of `(test pred argument)` that is true, or else the last. Like the JVM, it gives
;; each predicate the first three arguments before any sees the others.
(defn- first-true-test [test preds arguments]
  (let [over (fn [arguments]
               (loop [ps (seq preds), xs arguments, result nil]
                 (cond
                   (or result (nil? ps)) result
                   (nil? xs) (recur (next ps) arguments result)
                   :else (recur ps (next xs) (test (first ps) (first xs))))))]
    (if-let [later (nthnext arguments 3)]
      (or (over (seq (take 3 arguments))) (over later) nil)
      (over (seq arguments)))))

(defn every-pred [pred & more]
  (let [preds (cons pred more)]
    (fn
      ([x] (every? (fn [p] (p x)) preds))
      ([] true)
      ([x & xs] (not (first-true-test (fn [p x] (not (p x))) preds (cons x xs)))))))

;; With more than three predicates, the JVM's answers nil where it would have answered false.
(defn some-fn [pred & more]
  (let [preds (cons pred more), many? (nthnext more 2)]
    (fn [& arguments]
      (let [result (first-true-test (fn [p x] (p x)) preds arguments)]
        (if many? (or result nil) result)))))

;; Calls with one argument have a table of their own, which saves a list and its hash for each.
(defn memoize [f]
  (let [by-argument (atom {}), by-arguments (atom {})]
    (fn
      ([] (remembered by-arguments [] f))
      ([a] (remembered by-argument a (fn [] (f a))))
      ([a b] (remembered by-arguments [a b] (fn [] (f a b))))
      ([a b & more] (let [all (list* a b more)] (remembered by-arguments all (fn [] (apply f all))))))))

(defn- remembered [table k ^:known compute]
  (let [found (get @table k :clojure.core/nothing)]
    (if (identical? found :clojure.core/nothing)
      (let [value (compute)]
        (swap! table (fn [known] (assoc known k value)))
        value)
      found)))

(defn trampoline
  ([f] (let [result (f)] (if (fn? result) (recur result) result)))
  ([f & arguments] (trampoline (fn [] (apply f arguments)))))
