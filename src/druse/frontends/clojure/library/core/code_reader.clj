;; `read` and `read-string`: what Clojure's syntax has beyond EDN.

(def ^:dynamic *data-readers* {})
(def ^:dynamic *default-data-reader-fn* nil)
(def ^:dynamic *read-eval* true)
(def default-data-readers {'uuid (fn [text] (read-uuid-literal text)) 'inst (fn [text] (parse-instant text))})

;; Inside #(), `parameters` maps each number, or -1 for the rest, to a symbol.
(defclass druse.CodeSyntax [] [^:mutable parameters])

(defn- read-own-keyword [^String token]
  (if (< (unit-index token 47 0) 0) (keyword (str *ns*) (subs token 2)) (throw-reading "Invalid token: " token)))

(defn- short-fn-parameter [^CodeSyntax syntax ^long n]
  (or (get (.-parameters syntax) n)
      (let [parameter (symbol (str (if (< n 0) "rest" (str "p" n)) "__" (next-symbol-number) "#"))]
        (set! (.-parameters syntax) (assoc (.-parameters syntax) n parameter))
        parameter)))

(defn- read-parameter [r ^CodeSyntax syntax]
  (let [token (read-token r 37 "")]
    (cond
      (nil? (.-parameters syntax)) (interpret-token r token)
      (same-string? token "%") (short-fn-parameter syntax 1)
      (same-string? token "%&") (short-fn-parameter syntax -1)
      (and (== (skip-digits token 1) (%length token)) (<= (digits-value token 1 (%length token)) 20))
      (short-fn-parameter syntax (digits-value token 1 (%length token)))
      :else (throw (IllegalStateException. "arg literal must be %, %& or %integer")))))

(defn- read-short-fn [r ^CodeSyntax syntax]
  (when (.-parameters syntax) (throw (IllegalStateException. "Nested #()s are not allowed")))
  (set! (.-parameters syntax) {})
  (let [body (list-of-array (read-delimited r \)))
        used (.-parameters syntax)
        highest (loop [n 20] (if (or (== n 0) (contains? used n)) n (recur (dec n))))
        fixed (loop [n 1, fixed []]
                (if (> n highest) fixed (recur (inc n) (conj fixed (short-fn-parameter syntax n)))))]
    (set! (.-parameters syntax) nil)
    (list 'fn* (if-let [more (get used -1)] (conj (conj fixed '&) more) fixed) body)))

(defn- read-prefixed [r syntax ^long unit]
  (cond
    (== unit (%code \')) (list 'quote (read-form r))
    (== unit (%code \@)) (list 'clojure.core/deref (read-form r))
    (== unit (%code \%)) (read-parameter r syntax)
    (== unit (%code \`)) (throw (UnsupportedOperationException. "Syntax-quote cannot be read at run time"))
    :else (let [following (take-unit r)]
            (if (== following (%code \@))
              (list 'clojure.core/unquote-splicing (read-form r))
              (do (give-unit r following) (list 'clojure.core/unquote (read-form r)))))))

(defn- read-regex [r]
  (let [b (new-builder 16)]
    (loop [escaped? false]
      (let [unit (take-unit r)]
        (cond
          (< unit 0) (throw-reading "EOF while reading regex")
          (and (== unit 34) (not escaped?)) (compile-regex (builder-text b) 0)
          :else (do (append-unit b unit) (recur (and (== unit 92) (not escaped?)))))))))

(defn- read-conditional [^FormReader r]
  (when-not (identical? (get (.-options r) :read-cond) :allow) (throw-reading "Conditional read not allowed"))
  (let [lead (take-unit r)
        splicing? (== lead (%code \@))
        features (get (.-options r) :features)]
    (when-not splicing? (give-unit r lead))
    (when-not (== (take-visible-unit r) (%code \()) (throw-reading "read-cond body must be a list"))
    (loop [chosen r]
      (let [unit (take-visible-unit r)
            feature (when-not (== unit (%code \))) (read-piece r unit))]
        (cond
          (== unit (%code \))) (if (and splicing? (not (identical? chosen r))) (Splice. chosen) chosen)
          (identical? feature r) (recur chosen)
          (not (keyword? feature)) (throw-reading "Feature should be a keyword: " feature)

          (and (identical? chosen r) (or (= feature :clj) (= feature :default) (contains? features feature)))
          (recur (read-form r))

          :else (do (set! (.-discarding r) (inc (.-discarding r)))
                    (read-form r)
                    (set! (.-discarding r) (dec (.-discarding r)))
                    (recur chosen)))))))

(defn- read-code-dispatch [r syntax ^long unit]
  (cond
    (== unit (%code \')) (list 'var (read-form r))
    (== unit 34) (read-regex r)
    (== unit (%code \()) (read-short-fn r syntax)
    (== unit (%code \!)) (skip-line r)
    (== unit (%code \?)) (read-conditional r)
    *read-eval* (throw (UnsupportedOperationException. "#= cannot be read at run time"))
    :else (throw-reading "EvalReader not allowed when *read-eval* is false.")))

(defn read
  ([] (read *in*))
  ([source] (read {} source))
  ([options source]
   (let [options (assoc (assoc options :readers *data-readers*) :default *default-data-reader-fn*)]
     (read-top-form (new-form-reader source options (CodeSyntax. nil)))))
  ([source eof-error? otherwise] (read (if eof-error? {} {:eof otherwise}) source))
  ([source eof-error? otherwise recursive?] (read source eof-error? otherwise)))

(defn read-string
  ([text] (read {} (TextCursor. text 0)))
  ([options text] (read options (TextCursor. text 0))))

(defclass clojure.lang.TaggedLiteral [ILookup SelfPrinting] [tag form]
  (valAt [this k] (.valAt this k nil))
  (valAt [this k otherwise] (cond (identical? k :tag) tag (identical? k :form) form :else otherwise))
  (equals ^boolean [this other]
    (and (instance? TaggedLiteral other) (= tag (.-tag other)) (= form (.-form other))))
  (hashCode ^long [this]
    (text-int32 (+ (* 31 (long (.hashCode tag))) (if (nil? form) 0 (long (.hashCode form))))))
  (print-to [this w readably?]
    (print-labelled "#" tag w readably?)
    (print-labelled " " form w readably?)))

(defn tagged-literal [^Symbol tag form] (TaggedLiteral. tag form))
(defn tagged-literal? ^boolean [x] (instance? TaggedLiteral x))
