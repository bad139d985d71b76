;; Writers, and the standard output and error. All text is UTF-8.

(defclass ^:abstract java.lang.Appendable [] [])
(defclass ^:abstract java.io.Flushable [] [] (flush [this]))

(defclass ^:abstract java.io.Writer [Appendable Closeable Flushable] []
  (write-string [this s])
  (flush [this] nil)
  ;; Where the JVM's `println` flushes.
  (flush-line [this] nil)
  (close [this] nil)
  (write [this x] (.write-string this (written-text x)))
  (write [this x ^long start ^long length] (.write-string this (subs (written-text x) start (+ start length))))
  (append [this x] (.write-string this (printed-text x)) this)
  (newLine [this] (.write-string this "\n"))
  (print [this x] (.write-string this (printed-text x)))
  (println [this] (.write-string this "\n"))
  (println [this x] (.write-string this (join-strings (%objects (printed-text x) "\n"))))
  (printf [this template arguments] (.write-string this (apply format template arguments)) this))

(defn- written-text ^String [x]
  (cond
    (instance? String x) x
    (instance? Chars x) (let [s (%array String (%length x))] (%copy x 0 s 0 (%length x)) s)
    (%fixnum? x) (let [s (%array String 1)] (%set s 0 x) s)
    (instance? Character x) (let [s (%array String 1)] (%set s 0 (%code x)) s)
    :else (throw-no-method x "write")))

(defn- printed-text ^String [x]
  (cond
    (nil? x) "null"
    (instance? Chars x) (written-text x)
    :else (.toString x)))

(defclass java.io.StringWriter [Writer] [^StringBuilder builder]
  (defn new
    ([] (%new StringWriter (StringBuilder.)))
    ([capacity] (%new StringWriter (StringBuilder.))))
  (write-string [this ^String s]
    (let [thread (%thread-local)]
      (if (instance? Thread thread)
        (call-locked this (fn [] (.append builder s)))
        (.append builder s)))
    nil)
  (getBuffer [this] builder)
  (toString [this] (.toString builder)))

;; Any descriptor's writer. `half` is a high surrogate, for which a `?` stands just before `half-end`.
(defclass java.io.FileWriter [Writer]
  [^:mutable ^long descriptor ^Bytes buffer ^Longs gate ^boolean flushes-lines
   ^:mutable ^long used ^:mutable ^long half ^:mutable ^long half-end]
  (defn new
    ([file] (open-writer file false))
    ([file append?] (open-writer file (true? append?))))
  (write-string [this ^String s]
    (when (== descriptor 2) (flush-standard-output))
    (let [thread (%thread-local)]
      (if (instance? Thread thread)
        (do (enter-gate gate) (try (buffer-text this s) (finally (leave-gate gate))))
        (buffer-text this s)))
    nil)
  (flush [this]
    (let [thread (%thread-local)]
      (if (instance? Thread thread)
        (do (enter-gate gate) (try (drain-writer this) (finally (leave-gate gate))))
        (drain-writer this)))
    nil)
  (flush-line [this] (when flushes-lines (.flush this)))
  (close [this]
    (when-not (neg? descriptor)
      (try (.flush this)
           (finally
             (when (> descriptor 2)
               (%c "close" "i32 -> i32" descriptor)
               (set! descriptor -1)))))
    nil))

(defn- descriptor-writer ^FileWriter [^long descriptor ^long size ^boolean flushes-lines]
  (%new FileWriter descriptor (%array Bytes size) (make-gate) flushes-lines 0 0 -1))

(def ^:private standard-output (descriptor-writer 1 16384 (== 1 (%c "isatty" "i32 -> i32" 1))))
(def ^:private standard-error (descriptor-writer 2 1024 false))
(def ^:dynamic *out* standard-output)
(def ^:dynamic *err* standard-error)

(defn- flush-standard-output [] (let [^FileWriter out standard-output] (.flush out)))

(defn- last-errno ^long [] (%peek "i32" (%c "__errno_location" "-> ptr")))

(defn- c-bytes ^Bytes [^long address]
  (let [n (%c "strlen" "ptr -> i64" address), copy (%array Bytes (inc n))]
    (%c "memcpy" "ptr ptr i64 -> ptr" (%at copy 0) address n)
    copy))

(defn- string-at ^String [^long address]
  (let [copy (c-bytes address)] (utf8-to-string copy 0 (dec (%length copy)))))

;; These messages are ASCII, so no program needs a decoder for them.
(defn- ^:cold errno-text ^String [^long errno]
  (let [address (%c "strerror" "i32 -> ptr" errno)
        text (%array String (%c "strlen" "ptr -> i64" address))]
    (loop [i 0]
      (when (< i (%length text))
        (%set text i (%peek "i8" (+ address i)))
        (recur (inc i))))
    text))

(defn- ^:cold throw-closed [] (throw (IOException. "Stream closed")))

;; 4 is EINTR, 11 EAGAIN and 32 EPIPE. With SIGPIPE ignored, a lost reader still ends the process quietly.
(defn- ^:cold retry-write? ^boolean [^long descriptor ^long errno]
  (cond
    (== errno 4) true
    (== errno 11) (do (%c "usleep" "i32 -> i32" 1000) true)
    (and (== errno 32) (== descriptor 1)) (do (%c "_exit" "i32 -> void" 141) false)
    (== descriptor 2) false
    :else (throw (IOException. (errno-text errno)))))

(defn- write-fully [^long descriptor ^Bytes bytes ^long start ^long end]
  (loop [at start]
    (when (< at end)
      (let [n (%c "write" "i32 ptr i64 -> i64" descriptor (%at bytes at) (- end at))]
        (cond
          (>= n 0) (recur (+ at n))
          (retry-write? descriptor (last-errno)) (recur at))))))

(defn- drain-writer [^FileWriter w]
  (let [n (.-used w)]
    (when (neg? (.-descriptor w)) (throw-closed))
    (set! (.-used w) 0)
    (set! (.-half-end w) -1)
    (write-fully (.-descriptor w) (.-buffer w) 0 n)))

;; Writes a code point above 127 in `size` bytes, and gives where they end.
(defn- put-encoded ^long [^Bytes buffer ^long at ^long point ^long size]
  (loop [i (dec size), bits point]
    (if (zero? i)
      (%set buffer at (bit-or bits (bit-shift-right 0xf00 size)))
      (do (%set buffer (+ at i) (bit-or 0x80 (bit-and bits 63)))
          (recur (dec i) (bit-shift-right bits 6)))))
  (+ at size))

(defn- buffer-text [^FileWriter w ^String s]
  (when (neg? (.-descriptor w)) (throw-closed))
  (let [buffer (.-buffer w), limit (- (%length buffer) 4), n (%length s)]
    (loop [i 0, at (.-used w)]
      (if (< i n)
        (let [unit (%get s i)]
          (cond
            (and (< unit 0x80) (< at limit))
            (do (%set buffer at unit) (recur (inc i) (inc at)))

            (and (== (bit-and unit 0xfc00) 0xdc00) (== at (.-half-end w)))
            (let [point (+ 0x10000 (bit-shift-left (bit-and (.-half w) 1023) 10) (bit-and unit 1023))]
              (recur (inc i) (put-encoded buffer (dec at) point 4)))

            (>= at limit)
            (do (set! (.-used w) at) (drain-writer w) (recur i 0))

            (== (bit-and unit 0xf800) 0xd800)
            (do (%set buffer at 63)
                (when (< unit 0xdc00)
                  (set! (.-half w) unit)
                  (set! (.-half-end w) (inc at)))
                (recur (inc i) (inc at)))

            :else (recur (inc i) (put-encoded buffer at unit (if (< unit 0x800) 2 3)))))
        (set! (.-used w) at))))
  (when (== (.-descriptor w) 2) (drain-writer w)))

;; The JVM's layers of writers only pass text on, since a FileWriter has its own buffer.
(defclass ^:abstract java.io.FilterWriter [Writer] [^Writer target]
  (defn new
    ([destination] (%new Self (as-writer destination false)))
    ([destination option] (when (string? option) (check-encoding option)) (%new Self (as-writer destination false))))
  (write-string [this s] (.write-string target s))
  (flush [this] (.flush target))
  (flush-line [this] (.flush-line target))
  (close [this] (.close target)))

(defclass java.io.BufferedWriter [FilterWriter] [])
(defclass java.io.OutputStreamWriter [FilterWriter] [])
(defclass java.io.PrintWriter [FilterWriter] [])

(defn- call-with-out-str [f]
  (let [writer (StringWriter.)]
    (push-binding #'*out* writer)
    (try (f) (finally (pop-thread-bindings)))
    (.toString writer)))
