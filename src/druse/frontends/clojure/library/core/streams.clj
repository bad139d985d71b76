;; Opening files, as text or as bytes, and `slurp` and `spit`.

(defn- path-text ^String [x] (if (instance? File x) (.-path x) x))

(defn- ^:cold throw-not-opened [path ^long errno]
  (throw (FileNotFoundException. (join-strings (%objects path " (" (errno-text errno) ")")))))

;; 0x80000 is O_CLOEXEC, and 21 EISDIR.
(defn- open-descriptor ^long [file ^long flags]
  (let [path (path-text file)
        name (c-string path)
        descriptor (%c "open" "ptr i32 ... i32 -> i32" (%at name 0) (bit-or flags 0x80000) 0666)]
    (when (neg? descriptor) (throw-not-opened path (last-errno)))
    (when (directory-path? path)
      (%c "close" "i32 -> i32" descriptor)
      (throw-not-opened path 21))
    descriptor))

(defn- open-reader ^FileReader [file] (descriptor-reader (open-descriptor file 0)))

;; O_WRONLY and O_CREAT, with O_APPEND or O_TRUNC.
(defn- open-writer ^FileWriter [file append?]
  (flush-standard-output)
  (descriptor-writer (open-descriptor file (if append? 0x441 0x241)) 8192 true))

(defn- check-encoding [^String name]
  (when-not (or (.equalsIgnoreCase name "UTF-8") (.equalsIgnoreCase name "UTF8"))
    (throw (UnsupportedEncodingException. name))))

(defn- stream-options [option-list]
  (let [options (option-map option-list)]
    (when-some [name (:encoding options)] (check-encoding name))
    options))

(defn- path-like? ^boolean [x] (or (instance? String x) (instance? File x)))

(defn- ^:cold throw-cannot-open [x role]
  (throw (IllegalArgumentException.
          (join-strings (%objects "Cannot open <" (if (nil? x) "nil" (.toString x)) "> as " role ".")))))

(defn- as-reader ^Reader [x]
  (cond
    (instance? Reader x) x
    (path-like? x) (open-reader x)
    (instance? FileInputStream x) (if (zero? (.-descriptor x)) standard-input (descriptor-reader (.-descriptor x)))
    (instance? Chars x) (StringReader. (written-text x))
    (instance? Bytes x) (StringReader. (utf8-to-string x 0 (%length x)))
    :else (throw-cannot-open x (if (nil? x) "a Reader" "an InputStream"))))

(defn- as-writer ^Writer [x append?]
  (cond
    (instance? Writer x) x
    (path-like? x) (open-writer x append?)
    (instance? OutputStream x) (.-target x)
    :else (throw-cannot-open x (if (nil? x) "a Writer" "an OutputStream"))))

(defn slurp
  ([source] (let [r (as-reader source)] (try (read-remaining r) (finally (.close r)))))
  ([source & options] (stream-options options) (slurp source)))

(defn- write-and-close [^Writer w content]
  (try (.write-string w (str content)) (finally (.close w))))

(defn spit
  ([target content] (write-and-close (as-writer target false) content))
  ([target content & options] (write-and-close (as-writer target (:append (stream-options options))) content)))

(defn- check-span [^Bytes bytes ^long start ^long length]
  (when (or (neg? start) (neg? length) (> length (- (%length bytes) start)))
    (throw (IndexOutOfBoundsException.))))

(defclass ^:abstract java.io.InputStream [Closeable] [])

(defclass java.io.FileInputStream [InputStream] [^:mutable ^long descriptor]
  (defn new [file] (%new FileInputStream (open-descriptor file 0)))
  (read [this]
    (let [room (%array Bytes 1)]
      (if (neg? (long (.read this room 0 1))) -1 (bit-and (%get room 0) 0xff))))
  (read [this ^Bytes room] (.read this room 0 (%length room)))
  (read [this ^Bytes room ^long start ^long length]
    (when (neg? descriptor) (throw-closed))
    (check-span room start length)
    (if (zero? length)
      0
      (let [n (read-bytes descriptor room start length)] (if (zero? n) -1 n))))
  (readAllBytes [this]
    (loop [room (%array Bytes 8192), used 0]
      (let [^Bytes room room
            n (long (.read this room used (- (%length room) used)))]
        (cond
          (neg? n) (resized-bytes room used used)
          (< (+ used n) (%length room)) (recur room (+ used n))
          :else (recur (resized-bytes room (+ used n) (* 2 (%length room))) (+ used n))))))
  (close [this]
    (when (pos? descriptor)
      (%c "close" "i32 -> i32" descriptor)
      (set! descriptor -1))
    nil))

(defn- resized-bytes ^Bytes [^Bytes bytes ^long used ^long size]
  (let [resized (%array Bytes size)]
    (%copy bytes 0 resized 0 used)
    resized))

;; Bytes share the buffer of the descriptor's writer, which keeps them in order with its text.
(defn- buffer-bytes [^FileWriter w ^Bytes bytes ^long start ^long length]
  (check-span bytes start length)
  (enter-gate (.-gate w))
  (try
    (if (and (< length (- (%length (.-buffer w)) (.-used w))) (>= (.-descriptor w) 0) (not (== (.-descriptor w) 2)))
      (do (%copy bytes start (.-buffer w) (.-used w) length)
          (set! (.-used w) (+ (.-used w) length)))
      (do (drain-writer w)
          (write-fully (.-descriptor w) bytes start (+ start length))))
    (finally (leave-gate (.-gate w))))
  nil)

(defclass ^:abstract java.io.OutputStream [Closeable Flushable] [^FileWriter target]
  (write [this x]
    (if (instance? Bytes x)
      (.write this x 0 (%length x))
      (let [one (%array Bytes 1)]
        (%set one 0 (long x))
        (.write this one 0 1))))
  (write [this bytes start length]
    (buffer-bytes target bytes start length)
    (.flush-line target))
  (flush [this] (.flush target))
  (close [this] (.close target)))

(defclass java.io.FileOutputStream [OutputStream] []
  (defn new
    ([file] (%new FileOutputStream (open-writer file false)))
    ([file append?] (%new FileOutputStream (open-writer file append?)))))

(defclass java.io.PrintStream [OutputStream] []
  (print [this x] (.print target x))
  (println [this] (.println target) (.flush-line target))
  (println [this x] (.println target x) (.flush-line target))
  (printf [this template arguments] (.printf target template arguments) this))
