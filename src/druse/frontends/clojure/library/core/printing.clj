;; pr, print and their kin.

(def ^:dynamic *flush-on-newline* true)

(defn newline [] (.write-string *out* "\n") nil)
(defn flush [] (.flush *out*) nil)

(defn- end-line [w]
  (.write-string w "\n")
  (when *flush-on-newline* (.flush-line w))
  nil)

;; Code that runs while a lazy sequence is printed sees the binding too.
(defn- ^:opaque print-unreadably [x w]
  (let [old (begin-print-binding #'*print-readably* nil)]
    (try (print-value x w false)
         (finally (end-print-binding #'*print-readably* old)))))

(defn- ^:opaque print-one [^:known x w ^boolean readably?]
  (cond
    (instance? PrintHook (%get print-hook 0)) (print-general x w readably?)
    (instance? String x) (.write-string w (if readably? (string-literal x) x))
    (instance? Long x) (.write-string w (Long/toString x))
    (instance? Double x) (.write-string w (double-literal x))
    :else (print-general x w readably?))
  nil)

(defn- print-general [x w ^boolean readably?]
  (if readably? (print-value x w true) (print-unreadably x w)))

(defn- print-spaced [^:known x w ^boolean readably?]
  (.write-string w " ")
  (print-one x w readably?))

(defn- ^:opaque print-each [s w ^boolean readably?]
  (when s
    (print-one (first s) w readably?)
    (when-let [more (next s)]
      (.write-string w " ")
      (recur more w readably?))))

(defn pr
  ([] nil)
  ([^:known x] (print-one x *out* *print-readably*))
  ([x & more] (print-each (cons x more) *out* *print-readably*)))

(defn prn
  ([] (end-line *out*))
  ([^:known x] (let [w *out*] (print-one x w *print-readably*) (end-line w)))
  ([x & more] (let [w *out*] (print-each (cons x more) w *print-readably*) (end-line w))))

(defn print
  ([] nil)
  ([^:known x] (print-one x *out* false))
  ([x & more] (print-each (cons x more) *out* false)))

(defn println
  ([] (end-line *out*))
  ([^:known x] (let [w *out*] (print-one x w false) (end-line w)))
  ([^:known a ^:known b] (let [w *out*] (print-one a w false) (print-spaced b w false) (end-line w)))
  ([a b & more] (let [w *out*] (print-each (cons a (cons b more)) w false) (end-line w))))

(defn- capture-printing ^String [items ^boolean readably? ending]
  (let [w (StringWriter.)
        old (begin-print-binding #'*out* w)]
    (try (print-each items w readably?)
         (finally (end-print-binding #'*out* old)))
    (.write-string w ending)
    (.toString w)))

(defn pr-str ^String [& items] (capture-printing items *print-readably* ""))
(defn prn-str ^String [& items] (capture-printing items *print-readably* "\n"))
(defn print-str ^String [& items] (capture-printing items false ""))
(defn println-str ^String [& items] (capture-printing items false "\n"))

(defn format ^String [template & arguments] (format-text template (seq-to-objects arguments)))
(defn printf [template & arguments] (print (format-text template (seq-to-objects arguments))))
