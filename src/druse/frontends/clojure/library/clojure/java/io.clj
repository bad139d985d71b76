(ns clojure.java.io)

(defn as-file [x]
  (cond
    (or (nil? x) (instance? File x)) x
    (instance? String x) (File. x)
    :else (throw-no-implementation x "clojure.java.io/Coercions" "as-file")))

(defn as-relative-path [x]
  (let [^File f (as-file x)]
    (if (.isAbsolute f)
      (throw (IllegalArgumentException. (str f " is not a relative path")))
      (.getPath f))))

(defn file
  ([x] (as-file x))
  ([parent child] (File. (as-file parent) (as-relative-path child)))
  ([parent child & more] (reduce (fn [f name] (file f name)) (file parent child) more)))

(defn reader
  ([x] (as-reader x))
  ([x & options] (stream-options options) (as-reader x)))

(defn writer
  ([x] (as-writer x false))
  ([x & options] (as-writer x (:append (stream-options options)))))

(defn input-stream [x & options]
  (cond
    (instance? InputStream x) x
    (path-like? x) (FileInputStream. x)
    :else (throw-cannot-open x "an InputStream")))

(defn output-stream [x & options]
  (cond
    (instance? OutputStream x) x
    (path-like? x) (FileOutputStream. x (:append (stream-options options)))
    :else (throw-cannot-open x "an OutputStream")))

(defn delete-file
  ([x] (delete-file x nil))
  ([x silently] (or (.delete (file x)) silently (throw (IOException. (str "Couldn't delete " x))))))

(defn make-parents [x & more]
  (when-some [parent (.getParentFile (apply file x more))] (.mkdirs parent)))

(defn- copy-text [source ^Writer w]
  (let [r (as-reader source)]
    (loop [] (when-some [text (take-piece r)] (.write-string w text) (recur)))))

(defn- copy-bytes [^FileInputStream source ^OutputStream target]
  (let [room (%array Bytes 16384)]
    (loop []
      (let [n (long (.read source room))]
        (when (pos? n) (.write target room 0 n) (recur))))))

;; A string is the text itself, and not a file's name.
(defn copy [source target & options]
  (stream-options options)
  (cond
    (instance? String source) (copy (StringReader. source) target)
    (instance? File source) (with-open [in (FileInputStream. source)] (copy in target))
    (instance? File target) (with-open [out (FileOutputStream. target)] (copy source out))
    (instance? Writer target) (copy-text source target)
    (not (instance? OutputStream target)) (throw-cannot-open target "an OutputStream")
    (instance? InputStream source) (copy-bytes source target)
    (instance? Bytes source) (.write target source)
    :else (do (copy-text source (.-target target)) (.flush target)))
  nil)
