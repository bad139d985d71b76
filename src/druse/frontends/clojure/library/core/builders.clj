;; StringBuilder. The library calls the functions, and programs the methods.

(defn- new-builder ^StringBuilder [^long room] (%new StringBuilder (%array Chars room) 0))
(defn- builder-text ^String [^StringBuilder b] (chars-to-string (.-units b) 0 (.-used b)))

(defn- grow-builder [^StringBuilder b ^long needed]
  (let [larger (%array Chars (+ needed (%length (.-units b))))]
    (%copy (.-units b) 0 larger 0 (.-used b))
    (set! (.-units b) larger)
    nil))

;; Lengthens the text by n units, and gives the index of the first.
(defn- extend-builder ^long [^StringBuilder b ^long n]
  (let [at (.-used b)
        needed (unchecked-add at n)]
    (when (> needed (%length (.-units b))) (grow-builder b needed))
    (set! (.-used b) needed)
    at))

(defn- append-unit [^StringBuilder b ^long unit]
  (let [at (extend-builder b 1)]
    (%set (.-units b) at unit)
    nil))

(defn- append-slice [^StringBuilder b ^String s ^long start ^long end]
  (let [n (unchecked-subtract end start)
        at (extend-builder b n)]
    (%copy s start (.-units b) at n)
    nil))

(defn- append-string [^StringBuilder b ^String s] (append-slice b s 0 (%length s)))

(defn- append-point [^StringBuilder b ^long point]
  (if (> point 0xFFFF)
    (do (append-unit b (high-surrogate-of point)) (append-unit b (low-surrogate-of point)))
    (append-unit b point)))

(defn- append-copies [^StringBuilder b ^long unit ^long n]
  (dotimes [_ n] (append-unit b unit)))

(defn- append-text-of [^StringBuilder b x]
  (if (instance? Character x) (append-unit b (%code x)) (append-string b (text-of x))))

;; What Java makes of a value where it wants text.
(defn- java-text ^String [^:known x]
  (cond
    (nil? x) "null"
    (instance? Chars x) (chars-to-string x 0 (%length x))
    :else (text-of x)))

(defn- splice-builder ^StringBuilder [^StringBuilder b ^long start ^long end ^String s]
  (let [used (.-used b)
        end (if (> end used) used end)]
    (check-string-range start end used)
    (extend-builder b (- (%length s) (- end start)))
    (%copy (.-units b) end (.-units b) (+ start (%length s)) (- used end))
    (%copy s 0 (.-units b) start (%length s))
    b))

(defn- check-builder-index [^StringBuilder b ^long i]
  (when-not (%op "ult" i (.-used b)) (throw-builder-index i (.-used b))))

(defn- ^:cold throw-builder-index [^long i ^long length]
  (throw (StringIndexOutOfBoundsException.
          (join-strings (%objects "index " (Long/toString i) ",length " (Long/toString length))))))

;; Surrogate pairs keep their order.
(defn- reverse-string ^String [^String s]
  (let [n (%length s)
        reversed (%array String n)]
    (loop [i 0]
      (if (< i n)
        (let [width (point-width (point-at s i))
              at (unchecked-subtract (unchecked-subtract n i) width)]
          (%set reversed at (%get s i))
          (when (== width 2) (%set reversed (inc at) (%get s (inc i))))
          (recur (unchecked-add i width)))
        reversed))))

(defclass ^:open java.lang.StringBuilder [CharSequence Comparable] [^:mutable ^Chars units ^:mutable ^long used]
  (defn new
    (^StringBuilder [] (new-builder 16))
    (^StringBuilder [^:known x]
     (if (instance? Long x)
       (new-builder x)
       (let [b (new-builder 16)]
         (append-string b (char-sequence-text x))
         b))))
  (toString ^String [this] (builder-text this))
  (length ^long [this] used)
  (isEmpty ^boolean [this] (== used 0))
  (capacity ^long [this] (%length units))
  (ensureCapacity [this ^long n] (when (> n (%length units)) (grow-builder this n)))
  (seq [this] (.seq (builder-text this)))
  (charAt ^Character [this ^long i] (check-builder-index this i) (%char (%get units i)))
  (setCharAt [this ^long i ^long c] (check-builder-index this i) (%set units i c) nil)
  (append ^StringBuilder [this x]
    (if (instance? Character x) (append-unit this (%code x)) (append-string this (java-text x)))
    this)
  (append ^StringBuilder [this x ^long start ^long end]
    (append-string this (string-slice (java-text x) start (if (instance? Chars x) (+ start end) end)))
    this)
  (appendCodePoint ^StringBuilder [this ^long point] (append-point this point) this)
  (insert ^StringBuilder [this ^long at x] (splice-builder this at at (java-text x)))
  (replace ^StringBuilder [this ^long start ^long end s] (splice-builder this start end s))
  (delete ^StringBuilder [this ^long start ^long end] (splice-builder this start end ""))
  (deleteCharAt ^StringBuilder [this ^long i] (check-builder-index this i) (splice-builder this i (inc i) ""))
  (setLength [this ^long n]
    (when (< n 0) (throw-string-index n))
    (append-copies this 0 (- n used))
    (set! used n)
    nil)
  (reverse ^StringBuilder [this] (splice-builder this 0 used (reverse-string (builder-text this))))
  (substring ^String [this ^long start] (.substring this start used))
  (substring ^String [this ^long start ^long end]
    (check-string-range start end used)
    (chars-to-string units start (- end start)))
  (subSequence ^String [this start end] (.substring this start end))
  (indexOf ^long [this part] (string-index (builder-text this) part 0))
  (indexOf ^long [this part from] (string-index (builder-text this) part from))
  (lastIndexOf ^long [this part] (string-last-index (builder-text this) part used))
  (lastIndexOf ^long [this part from] (string-last-index (builder-text this) part from))
  (compareTo ^long [this other] (compare-strings (builder-text this) (builder-text other))))

;; It makes a StringBuilder, which takes no lock.
(defclass java.lang.StringBuffer [] []
  (defn new
    (^StringBuilder [] (StringBuilder.))
    (^StringBuilder [x] (StringBuilder. x))))
