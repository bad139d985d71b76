;; The process: its start and end, its arguments and environment, and the clocks.

(defn- ^:cold report-uncaught [thread-name e]
  (let [^FileWriter err standard-error]
    (try (flush-standard-output) (catch IOException _ nil))
    (.write-string err (join-strings (%objects "Exception in thread \"" thread-name "\" " (throwable-report e))))))

(defn- finish-process []
  (let [thread (%thread-local)]
    (when (instance? Thread thread) (run-shutdown-hooks)))
  (flush-standard-output))

;; As under `clojure.main`, a failure ends the process without waiting for other threads.
(defn- run-program ^long [f]
  (try
    (f)
    (let [thread (%thread-local)]
      (when (instance? Thread thread) (await-running-work)))
    (finish-process)
    0
    (catch Throwable e
      (report-uncaught "main" e)
      (finish-process)
      1)))

(defn- exit-process [^long status]
  (try (finish-process) (catch IOException e (report-uncaught "main" e)))
  (%c "exit" "i32 -> void" status)
  nil)

(defn- command-line-args []
  (loop [i (dec (%argc)), arguments nil]
    (if (pos? i)
      (recur (dec i) (cons (string-at (%peek "i64" (+ (%argv) (* 8 i)))) arguments))
      arguments)))

(def ^:dynamic *command-line-args* (command-line-args))
(def ^:dynamic *clojure-version* {:major 1 :minor 11 :incremental 1 :qualifier nil})
(defn clojure-version [] "1.11.1")

;; A string for C. One with a NUL in it would name something else, so it becomes the empty one, which names nothing.
(defn- c-string ^Bytes [^String s]
  (let [encoded (string-to-utf8 s), n (%length encoded), ended (%array Bytes (inc n))]
    (%copy encoded 0 ended 0 n)
    (if (== n (%c "strlen" "ptr -> i64" (%at ended 0))) ended (%array Bytes 1))))

(defn- environment-variable [name]
  (let [address (%c "getenv" "ptr -> ptr" (%at (c-string name) 0))]
    (when-not (zero? address) (string-at address))))

(defn- environment-map []
  (let [reader (open-reader "/proc/self/environ")
        text (try (read-remaining reader) (finally (.close reader)))]
    (loop [at 0, variables {}]
      (let [end (long (.indexOf text "\u0000" at)), sign (long (.indexOf text "=" at))]
        (cond
          (neg? end) variables
          (< -1 sign end) (recur (inc end) (assoc variables (subs text at sign) (subs text (inc sign) end)))
          :else (recur (inc end) variables))))))

(defn- working-directory []
  (let [room (%array Bytes 4097)]
    (%c "getcwd" "ptr i64 -> ptr" (%at room 0) 4096)
    (utf8-to-string room 0 (%c "strlen" "ptr -> i64" (%at room 0)))))

(def ^:private system-properties
  (atom {"file.encoding" "UTF-8"
         "file.separator" "/"
         "java.io.tmpdir" "/tmp"
         "line.separator" "\n"
         "os.name" "Linux"
         "path.separator" ":"
         "user.dir" (working-directory)
         "user.home" (or (environment-variable "HOME") "?")
         "user.name" (or (environment-variable "USER") (environment-variable "LOGNAME") "?")}))

(defn- property-key [^String key]
  (if (zero? (%length key)) (throw (IllegalArgumentException. "key can't be empty")) key))

(defn- copy-array [from ^long i to ^long j ^long n]
  (cond
    (or (nil? from) (nil? to)) (throw-nil)
    (and (instance? Objects from) (instance? Objects to)) (%copy from i to j n)
    (and (instance? Longs from) (instance? Longs to)) (%copy from i to j n)
    (and (instance? Ints from) (instance? Ints to)) (%copy from i to j n)
    (and (instance? Doubles from) (instance? Doubles to)) (%copy from i to j n)
    (and (instance? Bytes from) (instance? Bytes to)) (%copy from i to j n)
    (and (instance? Chars from) (instance? Chars to)) (%copy from i to j n)
    (and (instance? Booleans from) (instance? Booleans to)) (%copy from i to j n)
    (and (instance? Shorts from) (instance? Shorts to)) (%copy from i to j n)
    (and (instance? Floats from) (instance? Floats to)) (%copy from i to j n)
    :else (throw (ArrayStoreException. "arraycopy: type mismatch")))
  nil)

(defclass ^:abstract java.lang.System [] []
  (def out (%new PrintStream standard-output))
  (def err (%new PrintStream standard-error))
  (def in (%new FileInputStream 0))
  (defn exit [^long status] (exit-process status))
  (defn getenv
    ([] (environment-map))
    ([name] (environment-variable name)))
  (defn getProperties [] (deref system-properties))
  (defn getProperty
    ([key] (get (deref system-properties) (property-key key)))
    ([key otherwise] (get (deref system-properties) (property-key key) otherwise)))
  (defn setProperty [key ^String value]
    (get (first (swap-vals! system-properties assoc (property-key key) value)) key))
  (defn clearProperty [key] (get (first (swap-vals! system-properties dissoc (property-key key))) key))
  (defn currentTimeMillis ^long [] (quot (clock-nanoseconds 0) 1000000))
  (defn nanoTime ^long [] (clock-nanoseconds 1))
  (defn lineSeparator [] "\n")
  (defn arraycopy [from ^long i to ^long j ^long n] (copy-array from i to j n))
  (defn identityHashCode ^long [x] (if (nil? x) 0 (identity-hash x)))
  ;; The JVM too takes this as a mere hint.
  (defn gc [] nil))

(defn- processor-count ^long []
  (let [mask (%array Longs 16)]
    (%c "sched_getaffinity" "i32 i64 ptr -> i32" 0 128 (%at mask 0))
    (loop [i 0, n 0]
      (cond
        (< i 16) (recur (inc i) (+ n (long (Long/bitCount (%get mask i)))))
        (zero? n) 1
        :else n))))

(def ^:private the-runtime (%new Runtime))

(defclass java.lang.Runtime [] []
  (defn getRuntime [] the-runtime)
  (availableProcessors ^long [this] (processor-count))
  (addShutdownHook [this thread] (add-shutdown-hook thread))
  (exit [this ^long status] (exit-process status))
  (gc [this] nil))

(defn- report-elapsed [^long start]
  (let [milliseconds (/ (double (- (clock-nanoseconds 1) start)) 1000000.0)]
    (prn (str "Elapsed time: " milliseconds " msecs"))))
