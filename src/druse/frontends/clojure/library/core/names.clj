;; Keywords and symbols.

(defn- name-hash ^long [ns ^long hash-of-name]
  (combine-hashes hash-of-name (if (nil? ns) 0 (string-hash-code ns))))

(defn- same-namespace? ^boolean [a b] (if (nil? a) (nil? b) (and (some? b) (same-string? a b))))
(defn- qualified-text ^String [ns ^String name] (if (nil? ns) name (join-three ns "/" name)))

(defn- compare-names ^long [ns ^String name other-ns ^String other-name]
  (cond
    (same-namespace? ns other-ns) (compare-strings name other-name)
    (nil? ns) -1
    (nil? other-ns) 1
    :else (compare-strings ns other-ns)))

(defn- find-keyword-hash ^long [^Keyword k]
  (let [h (text-int32 (+ (name-hash (.-ns k) (murmur-chars (.-name k))) 0x9e3779b9))]
    (set! (.-known-hash k) h)
    h))

(defclass ^:open clojure.lang.Keyword [IFn Named Comparable IHashEq Serializable]
  [ns ^String name ^:mutable ^long known-hash]
  (defn intern
    ([x] (keyword x))
    ([ns name] (keyword ns name)))
  (getName ^String [this] name)
  (getNamespace [this] ns)
  (sym [this] (new-symbol ns name))
  (hasheq ^long [this] (if (== known-hash 0) (find-keyword-hash this) known-hash))
  (hashCode ^long [this] (text-int32 (+ (name-hash ns (string-hash-code name)) 0x9e3779b9)))
  (compareTo ^long [this ^Keyword other] (compare-names ns name (.-ns other) (.-name other)))
  (toString ^String [this] (join-two ":" (qualified-text ns name)))
  (invoke [this m] (get m this))
  (invoke [this m otherwise] (get m this otherwise))
  (wrong-arity [this n] (throw-arity (join-two ":" (qualified-text ns name)) n)))

(defclass clojure.lang.Symbol [AFn IObj Named Comparable IHashEq Serializable]
  [ns ^String name ^:mutable ^long known-hash metadata]
  (defn intern
    ([x] (symbol x))
    ([ns name] (symbol ns name)))
  (getName ^String [this] name)
  (getNamespace [this] ns)
  (meta [this] metadata)
  (withMeta [this meta] (%new Symbol ns name known-hash meta))
  (equals ^boolean [this other]
    (and (instance? Symbol other) (same-string? name (.-name other)) (same-namespace? ns (.-ns other))))
  (hasheq ^long [this]
    (when (== known-hash 0) (set! known-hash (name-hash ns (murmur-chars name))))
    known-hash)
  (hashCode ^long [this] (name-hash ns (string-hash-code name)))
  (compareTo ^long [this ^Symbol other] (compare-names ns name (.-ns other) (.-name other)))
  (toString ^String [this] (qualified-text ns name))
  (invoke [this m] (get m this))
  (invoke [this m otherwise] (get m this otherwise)))

(defn- new-symbol ^Symbol [ns ^String name] (%new Symbol ns name 0 nil))

;; Open addressing, at most half full. Only writers lock: a reader that misses looks again under the lock.
;; Keyword literals may be made by this code, so it has none.
(defclass druse.KeywordTable [] [^:volatile slots ^:volatile locked ^:mutable ^long used])

(def ^:private keyword-table
  (let [table (KeywordTable. (%array Objects 64) false 0)
        ^Objects written (%keywords)]
    (dotimes [i (%length written)]
      (enter-keyword table (%get written i)))
    table))

(defn- keyword-slot ^long [^Objects slots ns ^String name]
  (let [mask (unchecked-dec (%length slots))
        h (unchecked-add (string-hash-code name) (if (nil? ns) 0 (string-hash-code ns)))]
    (loop [i (bit-and (unsigned-bit-shift-right (unchecked-multiply h -7046029254386353131) 32) mask)]
      (let [k (%get slots i)]
        (if (and (instance? Keyword k) (not (keyword-named? k ns name)))
          (recur (bit-and (unchecked-inc i) mask))
          i)))))

(defn- keyword-named? ^boolean [^Keyword k ns ^String name]
  (and (same-string? name (.-name k)) (same-namespace? ns (.-ns k))))

(defn- place-keyword [^Objects slots ^Keyword k]
  (%set slots (keyword-slot slots (.-ns k) (.-name k)) k))

(defn- enter-keyword [^KeywordTable table ^Keyword k]
  (let [^Objects slots (.-slots table)]
    (place-keyword slots k)
    (set! (.-used table) (inc (.-used table)))
    (when (> (* 2 (.-used table)) (%length slots))
      (let [larger (%array Objects (* 4 (%length slots)))]
        (dotimes [i (%length slots)]
          (when (some? (%get slots i)) (place-keyword larger (%get slots i))))
        (set! (.-slots table) larger)))
    k))

;; Another thread may have filled the empty slot since it was found.
(defn- known-keyword [ns ^String name]
  (let [^KeywordTable table keyword-table
        ^Objects slots (.-slots table)
        k (%get slots (keyword-slot slots ns name))]
    (if (and (some? k) (keyword-named? k ns name)) k nil)))

(defn- ^:opaque intern-keyword ^Keyword [ns ^String name]
  (or (known-keyword ns name)
      (let [^KeywordTable table keyword-table]
        (loop []
          (when-not (%cas (.-locked table) false true)
            (%c "sched_yield" "-> i32")
            (recur)))
        (let [k (or (known-keyword ns name) (enter-keyword table (%new Keyword ns name 0)))]
          (set! (.-locked table) false)
          k))))

(defn- parse-symbol ^Symbol [^String s]
  (let [slash (unit-index s 47 0)]
    (if (or (< slash 0) (== (%length s) 1))
      (new-symbol nil s)
      (new-symbol (string-slice s 0 slash) (string-slice s (inc slash) (%length s))))))

(defn- check-namespace-text [ns]
  (if (or (nil? ns) (instance? String ns)) ns (throw-cast ns "java.lang.String")))

(defn keyword
  ([x]
   (cond
     (instance? Keyword x) x
     (instance? Symbol x) (intern-keyword (.-ns x) (.-name x))
     (instance? String x) (if (< (unit-index x 47 0) 0) (intern-keyword nil x) (keyword (parse-symbol x)))))
  (^Keyword [ns name] (intern-keyword (check-namespace-text ns) name)))

(defn find-keyword
  ([x]
   (cond
     (instance? Keyword x) x
     (instance? Symbol x) (known-keyword (.-ns x) (.-name x))
     (instance? String x) (find-keyword (parse-symbol x))))
  ([ns name] (known-keyword (check-namespace-text ns) name)))

(defn symbol
  (^Symbol [x]
   (cond
     (instance? Symbol x) x
     (instance? String x) (parse-symbol x)
     (instance? Keyword x) (new-symbol (.-ns x) (.-name x))
     (instance? Var x) (.toSymbol x)
     :else (throw (IllegalArgumentException. "no conversion to symbol"))))
  (^Symbol [ns name] (new-symbol (check-namespace-text ns) name)))

(defn name ^String [^:known x]
  (cond
    (instance? Keyword x) (.-name x)
    (instance? String x) x
    (instance? Named x) (.getName x)
    :else (throw-cast x "clojure.lang.Named")))

(defn namespace [^Named x] (.getNamespace x))

(defclass druse.SymbolCounter [] [^:volatile latest])
(def ^:private symbol-counter (SymbolCounter. 100))

(defn- next-symbol-number ^long []
  (let [^SymbolCounter counter symbol-counter
        latest (.-latest counter)
        n (inc (long latest))]
    (if (%cas (.-latest counter) latest n) n (recur))))

(defn gensym
  (^Symbol [] (gensym "G__"))
  (^Symbol [prefix] (parse-symbol (join-two (text-of prefix) (Long/toString (next-symbol-number))))))

(defn keyword? ^boolean [x] (instance? Keyword x))
(defn symbol? ^boolean [x] (instance? Symbol x))
(defn ident? ^boolean [x] (or (instance? Keyword x) (instance? Symbol x)))
(defn simple-keyword? ^boolean [x] (and (instance? Keyword x) (nil? (.-ns x))))
(defn simple-symbol? ^boolean [x] (and (instance? Symbol x) (nil? (.-ns x))))
(defn simple-ident? ^boolean [x] (or (simple-keyword? x) (simple-symbol? x)))
(defn qualified-keyword? ^boolean [x] (and (instance? Keyword x) (some? (.-ns x))))
(defn qualified-symbol? ^boolean [x] (and (instance? Symbol x) (some? (.-ns x))))
(defn qualified-ident? ^boolean [x] (or (qualified-keyword? x) (qualified-symbol? x)))

(defn special-symbol? ^boolean [x]
  (contains? '#{& . case* catch def deftype* do finally fn* if let* letfn* loop* monitor-enter monitor-exit new
                quote recur reify* set! throw try var clojure.core/import*}
             x))

(defn munge [x]
  (let [words {\- "_", \: "_COLON_", \+ "_PLUS_", \> "_GT_", \< "_LT_", \= "_EQ_", \~ "_TILDE_", \! "_BANG_",
               \@ "_CIRCA_", \# "_SHARP_", \' "_SINGLEQUOTE_", \" "_DOUBLEQUOTE_", \% "_PERCENT_", \^ "_CARET_",
               \& "_AMPERSAND_", \* "_STAR_", \| "_BAR_", \{ "_LBRACE_", \} "_RBRACE_", \[ "_LBRACK_",
               \] "_RBRACK_", \/ "_SLASH_", \\ "_BSLASH_", \? "_QMARK_"}
        munged (join-texts "" (map (fn [c] (get words c c)) (str x)))]
    (if (symbol? x) (symbol munged) munged)))

(defn namespace-munge ^String [ns] (replace-units (str ns) 45 95))
