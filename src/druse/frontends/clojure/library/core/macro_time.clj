;; What the macro host runs on the interpreter. `%host` asks the compiler.

(defclass druse.MacroFailure [] [thrown])

(defn- macro-time-call [f ^Objects arguments]
  (try (.applyTo f (seq-of-array arguments))
       (catch Throwable e (MacroFailure. e))))

;; A map gives its keys and values in turn. Walking a lazy sequence may throw.
(defn- macro-time-items [coll]
  (try (seq-to-objects (if (instance? IPersistentMap coll) (mapcat identity coll) coll))
       (catch Throwable e (MacroFailure. e))))

(defn- macro-time-force [f] (f))
(defn- macro-time-objects [n] (%array Objects (long n)))
(defn- macro-time-string [n] (%array String (long n)))
(defn- macro-time-text [x] (.toString x))
(defn- macro-time-meta [x] (.meta x))
(defn- macro-time-with-meta [x m] (.withMeta x m))

(defn ^:compile-time resolve
  ([sym] (%host "resolve" nil sym))
  ([locals sym] (when-not (contains? locals sym) (resolve sym))))

(defn ^:compile-time ns-resolve
  ([ns sym] (%host "resolve" (str ns) sym))
  ([ns locals sym] (when-not (contains? locals sym) (ns-resolve ns sym))))

(defn ^:compile-time requiring-resolve [sym] (resolve sym))
(defn ^:compile-time destructure [bindings] (%host "destructure" (vec bindings)))
(defn ^:compile-time macroexpand [form] (%host "macroexpand" form))
(defn ^:compile-time macroexpand-1 [form] (%host "macroexpand-1" form))
(defn ^:compile-time eval [form] (%host "eval" form))

;; For calls that the compiler has answered.
(defn- hashed-map [m] (into (hash-map) m))
(defn- ^:cold throw-unexpandable [cause] (throw (RuntimeException. cause)))

;; For syntax-quote: the items of all the parts.
(defn- splice-parts [parts]
  (let [buffer (ChunkBuffer. 8)]
    (dotimes [i (long (.count parts))]
      (let [w (walk-of (.nth parts i))]
        (loop []
          (let [x (.pull w)]
            (when-not (walk-end? x)
              (.add-growing buffer x)
              (recur))))))
    (seq-of-array (.to-objects buffer))))

;; What `resolve` gives. Its value is worked out only if the macro asks for it.
(defclass druse.ResolvedVar [Var] []
  (deref [this] (%host "value" ns-text name-text))
  (equals ^boolean [this other] (and (instance? Var other) (= (.toSymbol this) (.toSymbol other)))))

(defn- macro-time-var [ns-text name-text metadata]
  (let [v (%new ResolvedVar nil nil ns-text name-text false nil nil)]
    (.setMeta v metadata)
    v))
