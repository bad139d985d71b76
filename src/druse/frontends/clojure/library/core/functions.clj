;; Calling: compiled functions, and the defaults for other things that can be called.
;; A call with more than six arguments goes through `applyTo`.

(defclass ^:abstract clojure.lang.IFn [Callable Runnable] []
  (invoke [this] (.wrong-arity this 0))
  (invoke [this a] (.wrong-arity this 1))
  (invoke [this a b] (.wrong-arity this 2))
  (invoke [this a b c] (.wrong-arity this 3))
  (invoke [this a b c d] (.wrong-arity this 4))
  (invoke [this a b c d e] (.wrong-arity this 5))
  (invoke [this a b c d e f] (.wrong-arity this 6))
  (applyTo [this arguments] (apply-by-invoke this arguments))
  (call [this] (this))
  (run [this] (this) nil)
  (wrong-arity [this n] (throw-arity (class-name this) n)))

(defclass ^:abstract clojure.lang.AFn [IFn] [])
(defclass ^:abstract clojure.lang.Fn [] [])

(defclass ^:abstract clojure.lang.AFunction [AFn Fn IObj Comparator] []
  (compare ^long [this a b]
    (let [order (this a b)]
      (cond
        (true? order) -1
        (false? order) (if (this b a) 1 0)
        :else (long order)))))

;; Every `fn` is one of these, followed by its table of code and what it captures.
(defclass druse.Closure [AFunction] []
  (meta [this] nil)
  (withMeta [this meta] (MetaFn. this meta))
  (toString [this] (%fn-name this))
  (invoke [this] (this))
  (invoke [this a] (this a))
  (invoke [this a b] (this a b))
  (invoke [this a b c] (this a b c))
  (invoke [this a b c d] (this a b c d))
  (invoke [this a b c d e] (this a b c d e))
  (invoke [this a b c d e f] (this a b c d e f))
  (applyTo [this arguments] (apply-closure this (seq arguments))))

;; What passes every call on to `call-target`.
(defclass ^:abstract druse.Forwarder [AFn] []
  (call-target [this])
  (invoke [this] ((.call-target this)))
  (invoke [this a] ((.call-target this) a))
  (invoke [this a b] ((.call-target this) a b))
  (invoke [this a b c] ((.call-target this) a b c))
  (invoke [this a b c d] ((.call-target this) a b c d))
  (invoke [this a b c d e] ((.call-target this) a b c d e))
  (invoke [this a b c d e f] ((.call-target this) a b c d e f))
  (applyTo [this arguments] (apply-to (.call-target this) arguments)))

(defclass druse.MetaFn [Forwarder AFunction] [f metadata]
  (call-target [this] f)
  (meta [this] metadata)
  (withMeta [this meta] (MetaFn. f meta)))

(defn- apply-to [^IFn f arguments] (.applyTo f (seq arguments)))

(defn- count-up-to ^long [s ^long limit]
  (loop [s s, n 0]
    (if (and s (< n limit)) (recur (next s) (inc n)) n)))

(defn- leading-arguments ^Objects [s ^long n ^long room]
  (let [a (%array Objects room)]
    (loop [s s, i 0]
      (when (< i n)
        (%set a i (first s))
        (recur (next s) (inc i))))
    a))

(defn- apply-by-invoke [f arguments]
  (let [s (seq arguments)
        n (count-up-to s 21)
        a (leading-arguments s n n)]
    (cond
      (== n 0) (f)
      (== n 1) (f (%get a 0))
      (== n 2) (f (%get a 0) (%get a 1))
      (== n 3) (f (%get a 0) (%get a 1) (%get a 2))
      (== n 4) (f (%get a 0) (%get a 1) (%get a 2) (%get a 3))
      (== n 5) (f (%get a 0) (%get a 1) (%get a 2) (%get a 3) (%get a 4))
      (== n 6) (f (%get a 0) (%get a 1) (%get a 2) (%get a 3) (%get a 4) (%get a 5))
      :else (.wrong-arity f n))))

;; Code with more than six parameters takes them in an array.
(defn- call-code [^Closure f ^long place ^Objects a]
  (let [n (%length a)]
    (cond
      (== n 0) (%fn-call f place)
      (== n 1) (%fn-call f place (%get a 0))
      (== n 2) (%fn-call f place (%get a 0) (%get a 1))
      (== n 3) (%fn-call f place (%get a 0) (%get a 1) (%get a 2))
      (== n 4) (%fn-call f place (%get a 0) (%get a 1) (%get a 2) (%get a 3))
      (== n 5) (%fn-call f place (%get a 0) (%get a 1) (%get a 2) (%get a 3) (%get a 4))
      (== n 6) (%fn-call f place (%get a 0) (%get a 1) (%get a 2) (%get a 3) (%get a 4) (%get a 5))
      :else (%fn-call f place a))))

;; It walks no further than it must, since the arguments may never end.
(defn- ^:opaque apply-closure [^Closure f s]
  (let [required (%fn-required f)
        owned? (owned-cells? s)
        n (if owned? 0 (count-up-to s (if (neg? required) 21 (inc required))))]
    (cond
      owned? (apply-to-owned f s)

      (and (or (neg? required) (<= n required)) (odd? (bit-shift-right (%fn-arities f) n)))
      (call-code f n (leading-arguments s n n))

      (or (neg? required) (< n required))
      (throw-arity (%fn-name f) n)

      :else
      (let [a (leading-arguments s required (inc required))]
        (%set a required (loop [s s, i 0] (if (< i required) (recur (next s) (inc i)) s)))
        (call-code f -1 a)))))

;; A closure's table has these where it has no code for so many arguments.
(defn- ^:opaque call-with-rest [^Closure f ^Objects given]
  (let [required (%fn-required f)
        n (%length given)]
    (when (or (neg? required) (< n required))
      (throw-arity (%fn-name f) n))
    (let [a (%array Objects (inc required))
          more (%array Objects (- n required))]
      (%copy given 0 a 0 required)
      (%copy given required more 0 (- n required))
      (%set a required (seq-of-array more))
      (call-code f -1 a))))

(defn- spread-last [s]
  (if (next s) (cons (first s) (spread-last (next s))) (seq (first s))))

(defn apply
  ([f arguments] (apply-to f arguments))
  ([f a arguments] (apply-to f (cons a arguments)))
  ([f a b arguments] (apply-to f (cons a (cons b arguments))))
  ([f a b c & more] (apply-to f (cons a (cons b (cons c (spread-last more)))))))

(defn fn? ^boolean [x] (instance? Fn x))
(defn ifn? ^boolean [x] (instance? IFn x))
