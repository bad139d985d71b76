(ns clojure.pprint)

(def ^:dynamic *print-right-margin* 72)
(def ^:dynamic *print-miser-width* 40)
(def ^:dynamic *print-pretty* true)

;; A layout is a string or a block. A block's parts stand on one line if they fit, and otherwise each on its own.
;; `comma` follows each part but the last, and `width` is that of the one line.
(defclass druse.LayoutBlock [] [^String open ^Objects parts ^String comma ^String close ^long width])

(defn- width-of ^long [layout]
  (if (instance? LayoutBlock layout) (.-width layout) (let [^String text layout] (%length text))))

(defn- block [^String open parts ^String comma ^String close]
  (let [^Objects parts (seq-to-objects parts)]
    (loop [i 0, width (+ (%length open) (%length close))]
      (if (< i (%length parts))
        (recur (inc i) (+ width (width-of (%get parts i)) (if (== i 0) 0 (inc (%length comma)))))
        (LayoutBlock. open parts comma close width)))))

(defn- layouts [lay-out-item items]
  (loop [s (seq items), parts []]
    (cond
      (nil? s) parts
      (and *print-length* (>= (count parts) *print-length*)) (conj parts "...")
      :else (recur (next s) (conj parts (lay-out-item (first s)))))))

(defn- too-deep? ^boolean [^long depth] (and (some? *print-level*) (>= depth (long *print-level*))))

(defn- items-layout [open items comma close ^long depth]
  (if (too-deep? depth) "#" (block open (layouts (fn [x] (lay-out x (inc depth))) items) comma close)))

(defn- map-layout [m ^long depth]
  (let [ns (when-not (record? m) (shared-namespace m))
        entry-layout (fn [entry]
                       (if (too-deep? (inc depth))
                         "#"
                         (block "" [(if ns (bare-name (key entry)) (lay-out (key entry) (+ depth 2)))
                                    (lay-out (val entry) (+ depth 2))]
                                "" "")))]
    (if (too-deep? depth) "#" (block (if ns (str "#:" ns "{") "{") (layouts entry-layout m) "," "}"))))

(defn- reader-prefix [form]
  (when (and (symbol? (first form)) (next form) (nil? (next (next form))))
    (look-up-prefix (str (first form)))))

(defn- look-up-prefix [^String head]
  (cond
    (same-string? head "quote") "'"
    (same-string? head "var") "#'"
    (same-string? head "clojure.core/deref") "@"
    (same-string? head "clojure.core/unquote") "~"))

(defn- lay-out [x ^long depth]
  (cond
    (seq? x) (if-let [prefix (reader-prefix x)]
               (block prefix [(lay-out (second x) depth)] "" "")
               (items-layout "(" x "" ")" depth))
    (vector? x) (items-layout "[" x "" "]" depth)
    (map? x) (map-layout x depth)
    (set? x) (items-layout "#{" x "" "}" depth)
    (instance? PersistentQueue x) (items-layout "<-(" x "" ")-<" depth)
    (instance? Array x) (items-layout "[" x "," "]" depth)

    (and (instance? IDeref x) (not (instance? Var x)))
    (block (str "#<" (.getSimpleName (class x)) "@" (Long/toHexString (identity-hash x)) ": ")
           [(lay-out (if (and (instance? IPending x) (not (.isRealized x))) :not-delivered (.deref x)) (inc depth))]
           "" ">")

    :else (print-to-string x)))

;; `trailing` is the width of what must follow on the last line.
(defn- render [^StringBuilder b layout ^long column ^long trailing ^long margin]
  (if (instance? LayoutBlock layout)
    (let [parts (.-parts layout)
          comma (.-comma layout)
          indent (+ column (%length (.-open layout)))
          fits? (<= (+ column (.-width layout) trailing) margin)]
      (append-string b (.-open layout))
      (dotimes [i (%length parts)]
        (let [last? (== (inc i) (%length parts))]
          (render b (%get parts i) indent
                  (if last? (+ trailing (%length (.-close layout))) (inc (%length comma)))
                  (if fits? 0x7FFFFFFF margin))
          (when-not last?
            (append-string b comma)
            (append-unit b (if fits? 32 10))
            (when-not fits? (append-copies b 32 indent)))))
      (append-string b (.-close layout)))
    (append-string b layout)))

(defn- pretty-text ^String [x]
  (let [b (new-builder 64)]
    (render b (lay-out x 0) 0 0 (or *print-right-margin* 0x7FFFFFFF))
    (builder-text b)))

(defn pprint
  ([x] (pprint x *out*))
  ([x w] (.write-string w (pretty-text x)) (end-line w)))

(defn print-table
  ([rows] (print-table (keys (first rows)) rows))
  ([columns rows]
   (when (seq rows)
     (let [cells (fn [row] (mapv (fn [column] (str (get row column))) columns))
           heading (mapv (fn [column] (str column)) columns)
           body (mapv cells rows)
           widths (reduce (fn [widths line] (mapv (fn [width cell] (max width (count cell))) widths line))
                          (mapv (fn [cell] (count cell)) heading)
                          body)
           print-line (fn [line ^String fill between]
                        (let [padded (mapv (fn [width cell] (str (.repeat fill (- width (count cell))) cell)) widths line)]
                          (println (str "|" fill (join-texts (str fill between fill) padded) fill "|"))))]
       (println)
       (print-line heading " " "|")
       (print-line (mapv (fn [_] "") columns) "-" "+")
       (run! (fn [line] (print-line line " " "|")) body)))))
