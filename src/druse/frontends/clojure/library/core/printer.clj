;; How each kind of value is printed.

(def ^:dynamic *print-readably* true)
(def ^:dynamic *print-length* nil)
(def ^:dynamic *print-level* nil)
(def ^:dynamic *print-meta* false)
(def ^:dynamic *print-dup* false)
(def ^:dynamic *print-namespace-maps* true)

;; Until there is a thread or a binding, changing the root does as well as binding, with far less code.
;; It returns what `end-print-binding` needs.
(defn- begin-print-binding [^Var v x]
  (if (or (instance? Thread (%thread-local)) (instance? BindingSlot (.-slot v)))
    (do (push-binding v x) v)
    (let [old (.-root v)]
      (set! (.-root v) x)
      old)))

(defn- end-print-binding [^Var v old]
  (if (identical? v old)
    (when (or (instance? Thread (%thread-local)) (instance? BindingSlot (.-slot v))) (pop-thread-bindings))
    (set! (.-root v) old)))

;; The first use of `print-method` puts a PrintHook here. Without one, no multimethod is compiled.
(defclass druse.PrintHook [] [method])
(def ^:private print-hook (%array Objects 1))

(defn- print-dispatch [x w]
  (let [tag (get (meta x) :type)]
    (if (keyword? tag) tag (class x))))

(def print-method
  (let [method (make-multimethod "print-method" print-dispatch :default nil)]
    (.addMethod method :default (fn [x w] (print-standard x w *print-readably*) nil))
    (%set print-hook 0 (PrintHook. method))
    method))

(def print-dup
  (let [method (make-multimethod "print-dup" (fn [x w] (class x)) :default nil)]
    (.addMethod method :default (fn [x w] (print-standard x w true) nil))
    method))

(defn- print-value [x w ^boolean readably?]
  (let [hook (%get print-hook 0)]
    (if (instance? PrintHook hook) ((.-method hook) x w) (print-standard x w readably?))))

(defn- double-literal ^String [^double x]
  (cond
    (not (== x x)) "##NaN"
    (== x ##Inf) "##Inf"
    (== x ##-Inf) "##-Inf"
    :else (Double/toString x)))

(defn- string-literal ^String [^String s]
  (let [b (new-builder (+ (%length s) 2))]
    (append-unit b 34)
    (dotimes [i (%length s)]
      (let [unit (%get s i)
            escape (if (or (<= unit 34) (== unit 92)) (unit-index "\"\\\n\t\r\f\b" unit 0) -1)]
        (when (>= escape 0) (append-unit b 92))
        (append-unit b (if (>= escape 0) (%get "\"\\ntrfb" escape) unit))))
    (append-unit b 34)
    (builder-text b)))

(defn- character-literal ^String [^long unit]
  (cond
    (== unit 10) "\\newline"
    (== unit 32) "\\space"
    (== unit 9) "\\tab"
    (== unit 8) "\\backspace"
    (== unit 12) "\\formfeed"
    (== unit 13) "\\return"
    :else (join-two "\\" (unit-to-string unit))))

;; The text of a value that has no parts; nil for any other.
(defn- scalar-text [^:known x ^boolean readably?]
  (cond
    (instance? String x) (if readably? (string-literal x) x)
    (instance? Long x) (Long/toString x)
    (nil? x) "nil"
    (instance? Keyword x) (.toString x)
    (instance? Double x) (double-literal x)
    (instance? Boolean x) (if x "true" "false")
    (instance? Character x) (if readably? (character-literal (%code x)) (unit-to-string (%code x)))
    :else nil))

(defn- ^:opaque print-standard [x w ^boolean readably?]
  (if-let [text (scalar-text x readably?)]
    (.write-string w text)
    (do
      (when (and readably? *print-meta* (instance? IObj x)) (print-metadata (.meta x) w))
      (cond
        (instance? IPersistentVector x) (print-items "[" x false "]" w readably?)
        (instance? ISeq x) (print-items "(" x false ")" w readably?)
        (instance? IRecord x) (do (.write-string w (join-two "#" (class-name x)))
                                  (print-items "{" x true "}" w readably?))
        (instance? IPersistentMap x) (print-map x w readably?)
        (instance? IPersistentSet x) (print-items "#{" x false "}" w readably?)
        (instance? Symbol x) (.write-string w (.toString x))
        (instance? Number x) (.write-string w (number-literal x))
        (instance? Class x) (.write-string w (.-name x))
        (instance? Var x) (.write-string w (.toString x))
        (instance? SelfPrinting x) (.print-to x w readably?)
        (and readably? (instance? Eduction x)) (print-items "(" x false ")" w true)
        (instance? Throwable x) (print-throwable x w readably?)
        (and readably? (instance? LinkedList x)) (print-items "(" x false ")" w true)
        (and readably? (instance? List x) (not (instance? IPersistentCollection x)))
        (print-items "[" x false "]" w true)
        (and readably? (instance? Set x)) (print-items "#{" x false "}" w true)
        (and readably? (instance? Map x)) (print-items "{" x true "}" w true)
        :else (print-object x w readably?)))))

(defclass ^:abstract druse.SelfPrinting [] [] (print-to [this w readably?]))

(defn- number-literal ^String [x]
  (cond
    (instance? BigInt x) (join-two (.toString x) "N")
    (instance? BigDecimal x) (join-two (.toString x) "M")
    (instance? Float x) (let [text (double-literal (.doubleValue x))]
                          (if (string-at? text "#" 0) text (.toString x)))
    :else (.toString x)))

(defn- print-metadata [m w]
  (when-let [entries (seq m)]
    (.write-string w "^")
    (print-value (or (and (nil? (next entries)) (.valAt m :tag nil)) m) w true)
    (.write-string w " ")))

;; `entries?` is true for a map's entries, and "bare" for those whose keys lose their namespace.
(defn- print-items [open items entries? close w ^boolean readably?]
  (let [level *print-level*]
    (cond
      (nil? level) (print-enclosed open items entries? close w readably?)
      (<= (long level) 0) (.write-string w "#")
      :else (let [old (begin-print-binding #'*print-level* (dec (long level)))]
              (try (print-enclosed open items entries? close w readably?)
                   (finally (end-print-binding #'*print-level* old)))))))

(defn- print-enclosed [open items entries? close w ^boolean readably?]
  (.write-string w open)
  (let [limit *print-length*]
    (loop [s (seq items), room (if (nil? limit) -1 (long limit))]
      (when s
        (if (== room 0)
          (.write-string w "...")
          (do (if entries? (print-entry (first s) entries? w readably?) (print-value (first s) w readably?))
              (when-let [more (next s)]
                (.write-string w (if entries? ", " " "))
                (recur more (unchecked-dec room))))))))
  (.write-string w close))

(defn- print-entry [entry style w ^boolean readably?]
  (let [k (.getKey entry)]
    (if (true? style) (print-value k w readably?) (.write-string w (bare-name k)))
    (.write-string w " ")
    (print-value (.getValue entry) w readably?)))

(defn- bare-name ^String [k] (if (instance? Keyword k) (join-two ":" (.-name k)) (name k)))

;; The namespace that all keys of a map have, if it is to be printed only once.
(defn- shared-namespace [m]
  (when *print-namespace-maps*
    (loop [s (seq m), shared nil]
      (if s
        (let [k (.getKey (first s))
              ns (cond (instance? Keyword k) (.-ns k) (instance? Symbol k) (.-ns k))]
          (when (and ns (or (nil? shared) (same-string? shared ns)))
            (recur (next s) ns)))
        shared))))

(defn- print-map [m w ^boolean readably?]
  (let [ns (shared-namespace m)]
    (print-items (if ns (join-three "#:" ns "{") "{") m (if ns "bare" true) "}" w readably?)))

(defn- print-object [x w ^boolean readably?]
  (let [kind (class-name x)]
    (.write-string w (join-strings (%objects "#object[" (if (and readably? (instance? Array x)) (string-literal kind) kind)
                                             " 0x" (Long/toHexString (identity-hash x)) " ")))
    (if (instance? IDeref x) (print-reference x w readably?) (print-value (.toString x) w readably?))
    (.write-string w "]")))

(defn- print-reference [x w ^boolean readably?]
  (let [pending? (and (instance? IPending x) (not (.isRealized x)))
        outcome (if pending?
                  (%objects "pending" nil)
                  (try (%objects "ready" (.deref x)) (catch Throwable e (%objects "failed" e))))]
    (.write-string w (join-three "{:status :" (%get outcome 0) ", :val "))
    (print-value (%get outcome 1) w readably?)
    (.write-string w "}")))

(defn- print-labelled [label x w ^boolean readably?]
  (.write-string w label)
  (print-value x w readably?))

(defn- throwable-data [e] (when (instance? ExceptionInfo e) (.getData e)))

;; Exceptions record no stack, so the trace is empty.
(defn- ^:cold print-throwable [e w ^boolean readably?]
  (let [root (loop [e e] (if-let [cause (.getCause e)] (recur cause) e))]
    (print-labelled "#error {\n :cause " (.getMessage root) w readably?)
    (when-let [data (throwable-data root)] (print-labelled "\n :data " data w readably?))
    (loop [e e, lead "\n :via\n [{:type "]
      (when e
        (.write-string w (join-two lead (class-name e)))
        (print-labelled "\n   :message " (.getMessage e) w readably?)
        (when-let [data (throwable-data e)] (print-labelled "\n   :data " data w readably?))
        (.write-string w "}")
        (recur (.getCause e) "\n  {:type ")))
    (.write-string w "]\n :trace\n []}")))

(defn print-simple [x w]
  (when (and *print-readably* *print-meta* (instance? IObj x)) (print-metadata (.meta x) w))
  (.write-string w (str x))
  nil)

;; What a collection's `toString` gives.
(defn- ^:opaque print-to-string ^String [x]
  (let [w (StringWriter.)]
    (print-value x w *print-readably*)
    (.toString w)))
