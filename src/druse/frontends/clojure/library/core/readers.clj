;; Readers and the standard input. Each holds a piece of decoded text, and asks `next-piece` for more.

(defclass ^:abstract java.io.Reader [Closeable] [^:mutable ^String piece ^:mutable ^long at ^:mutable ^boolean closed]
  ;; More text, or nil at the end.
  (next-piece [this] nil)
  (close-source [this] nil)
  (close [this]
    (when-not closed
      (set! closed true)
      (set! piece "")
      (set! at 0)
      (.close-source this))
    nil)
  (ready ^boolean [this] (text-left? this))
  (read ^long [this]
    (if (text-left? this)
      (let [unit (%get piece at)] (set! at (inc at)) unit)
      -1))
  (read [this ^Chars room] (.read this room 0 (%length room)))
  (read [this ^Chars room ^long start ^long length]
    (if (text-left? this)
      (let [n (long (min length (- (%length piece) at)))]
        (%copy piece at room start n)
        (set! at (+ at n))
        n)
      -1))
  (unread [this ^long unit]
    (cond
      (neg? unit) nil
      (and (pos? at) (== unit (%get piece (dec at)))) (set! at (dec at))
      :else (do (set! piece (join-strings (%objects (written-text unit) (subs piece at))))
                (set! at 0)))
    nil)
  (unread [this ^Chars units ^long start ^long length]
    (dotimes [i length] (.unread this (%get units (- (+ start length) i 1)))))
  (readLine [this] (read-next-line this)))

(defn- text-left? ^boolean [^Reader r]
  (loop []
    (cond
      (< (.-at r) (%length (.-piece r))) true
      (.-closed r) (throw-closed)
      :else (if-some [more (.next-piece r)]
              (do (set! (.-piece r) more) (set! (.-at r) 0) (recur))
              false))))

(defn- take-text ^String [^Reader r ^long end]
  (let [piece (.-piece r), start (.-at r)]
    (set! (.-at r) end)
    (if (== (- end start) (%length piece))
      piece
      (let [text (%array String (- end start))]
        (%copy piece start text 0 (- end start))
        text))))

(defn- take-piece [^Reader r] (when (text-left? r) (take-text r (%length (.-piece r)))))

;; Pieces of text, the latest first.
(defclass druse.TextPieces [] [text earlier ^long number])

(defn- add-piece ^TextPieces [pieces text]
  (TextPieces. text pieces (if (instance? TextPieces pieces) (inc (.-number pieces)) 1)))

(defn- join-pieces ^String [^TextPieces pieces]
  (let [parts (%array Objects (.-number pieces))]
    (loop [p pieces]
      (when (instance? TextPieces p)
        (%set parts (dec (.-number p)) (.-text p))
        (recur (.-earlier p))))
    (join-strings parts)))

(defn- read-remaining ^String [r]
  (loop [pieces nil]
    (if-some [text (take-piece r)]
      (recur (add-piece pieces text))
      (if (nil? pieces) "" (join-pieces pieces)))))

(defn- line-end ^long [^String text ^long start]
  (loop [i start]
    (if (and (< i (%length text)) (let [unit (%get text i)] (not (or (== unit 10) (== unit 13)))))
      (recur (inc i))
      i)))

(defn- skip-line-end [^Reader r]
  (let [unit (%get (.-piece r) (.-at r))]
    (set! (.-at r) (inc (.-at r)))
    (when (and (== unit 13) (text-left? r) (== 10 (%get (.-piece r) (.-at r))))
      (set! (.-at r) (inc (.-at r))))))

(defn- read-next-line [^Reader r]
  (loop [pieces nil]
    (if (text-left? r)
      (let [end (line-end (.-piece r) (.-at r)), text (take-text r end)]
        (if (== end (%length (.-piece r)))
          (recur (add-piece pieces text))
          (do (skip-line-end r)
              (if (nil? pieces) text (join-pieces (add-piece pieces text))))))
      (when (some? pieces) (join-pieces pieces)))))

(defclass java.io.StringReader [Reader] []
  (defn new [^String text] (%new StringReader text 0 false)))

;; Gives how many bytes came, and 0 at the end. 4 is EINTR and 11 EAGAIN.
(defn- read-bytes ^long [^long descriptor ^Bytes room ^long start ^long length]
  (when (zero? descriptor) (flush-standard-output))
  (loop []
    (let [n (%c "read" "i32 ptr i64 -> i64" descriptor (%at room start) length)
          errno (if (neg? n) (last-errno) 0)]
      (cond
        (>= n 0) n
        (== errno 4) (recur)
        (== errno 11) (do (%c "usleep" "i32 -> i32" 1000) (recur))
        :else (throw (IOException. (errno-text errno)))))))

;; Where a character starts that `end` cuts short, or else `end`.
(defn- whole-characters-end ^long [^Bytes bytes ^long end]
  (loop [back 1]
    (if (or (> back 3) (> back end))
      end
      (let [byte (bit-and (%get bytes (- end back)) 0xff)]
        (cond
          (< byte 0x80) end
          (< byte 0xc0) (recur (inc back))
          (< back (long (cond (< byte 0xe0) 2, (< byte 0xf0) 3, :else 4))) (- end back)
          :else end)))))

;; Any descriptor's reader. The buffer starts with the `kept` bytes of an unfinished character.
(defclass java.io.FileReader [Reader] [^long descriptor ^Bytes buffer ^:mutable ^long kept]
  (defn new [file] (open-reader file))
  (next-piece [this]
    (let [n (read-bytes descriptor buffer kept (- (%length buffer) kept))
          end (+ kept n)
          whole (long (if (zero? n) end (whole-characters-end buffer end)))]
      (when (pos? end)
        (let [text (utf8-to-string buffer 0 whole)]
          (set! kept (- end whole))
          (%copy buffer whole buffer 0 kept)
          text))))
  (close-source [this] (when (pos? descriptor) (%c "close" "i32 -> i32" descriptor))))

(defn- descriptor-reader ^FileReader [^long descriptor]
  (%new FileReader "" 0 false descriptor (%array Bytes 16384) 0))

(def ^:private standard-input (descriptor-reader 0))
(def ^:dynamic *in* standard-input)

(defclass ^:abstract java.io.FilterReader [Reader] [^Reader source]
  (defn new
    ([origin] (%new Self "" 0 false (as-reader origin)))
    ([origin option] (when (string? option) (check-encoding option)) (%new Self "" 0 false (as-reader origin))))
  (next-piece [this] (take-piece source))
  (close-source [this] (.close source)))

(defclass java.io.BufferedReader [FilterReader] [])
(defclass java.io.InputStreamReader [FilterReader] [])
(defclass java.io.PushbackReader [FilterReader] [])
(defclass clojure.lang.LineNumberingPushbackReader [PushbackReader] [])

(defn read-line [] (read-next-line *in*))

(defn line-seq [r]
  (when-some [line (read-next-line r)]
    (cons line (lazy-seq (line-seq r)))))

(defn- call-with-in-str [text f]
  (push-binding #'*in* (StringReader. text))
  (try (f) (finally (pop-thread-bindings))))
