;; Arrays. With an array of known class, each chain of tests folds to one branch.

(defn- ^:cold throw-not-array [x method]
  (when (nil? x) (throw-nil))
  (throw (IllegalArgumentException.
          (join-strings (%objects "No matching method " method " found for class " (class-name x))))))

(defn alength ^long [^:known a]
  (cond
    (instance? Objects a) (%length a)
    (instance? Longs a) (%length a)
    (instance? Ints a) (%length a)
    (instance? Doubles a) (%length a)
    (instance? Booleans a) (%length a)
    (instance? Bytes a) (%length a)
    (instance? Chars a) (%length a)
    (instance? Shorts a) (%length a)
    (instance? Floats a) (%length a)
    :else (throw-not-array a "alength")))

(defn aget
  ([^:known a ^long i]
   (cond
     (instance? Objects a) (%get a i)
     (instance? Longs a) (%get a i)
     (instance? Ints a) (%get a i)
     (instance? Doubles a) (%get a i)
     (instance? Booleans a) (not (zero? (%get a i)))
     (instance? Bytes a) (%get a i)
     (instance? Chars a) (%char (%get a i))
     (instance? Shorts a) (%get a i)
     (instance? Floats a) (%new Float (%get a i))
     :else (throw-not-array a "aget")))
  ([^:known a ^long i ^long j] (aget (aget a i) j))
  ([a i j & more] (reduce array-element (aget a i j) more)))

(defn- array-element [a ^long i] (aget a i))

(defn- boolean-element ^long [^:known x]
  (cond (true? x) 1 (false? x) 0 :else (throw-cast x "java.lang.Boolean")))

(defn- char-element ^long [^Character c] (%code c))

(defn aset
  ([^:known a ^long i ^:known x]
   (cond
     (instance? Objects a) (do (%set a i x) x)
     (instance? Longs a) (let [n (long x)] (%set a i n) n)
     (instance? Ints a) (let [n (int x)] (%set a i n) n)
     (instance? Doubles a) (let [n (double x)] (%set a i n) n)
     (instance? Booleans a) (do (%set a i (boolean-element x)) x)
     (instance? Bytes a) (let [n (byte x)] (%set a i n) n)
     (instance? Chars a) (do (%set a i (char-element x)) x)
     (instance? Shorts a) (let [n (short x)] (%set a i n) n)
     (instance? Floats a) (do (%set a i (double x)) x)
     :else (throw-not-array a "aset")))
  ([^:known a ^long i ^long j ^:known x] (aset (aget a i) j x))
  ([a i j k & more] (aset-nested (aget a i j) k more identity)))

;; `more` is any further indices, and then the value.
(defn- aset-nested [a i more convert]
  (if (next more)
    (recur (aget a i) (first more) (next more) convert)
    (do (aset a i (convert (first more))) (first more))))

(defn aset-long
  ([^:known a ^long i ^:known x] (aset a i (long x)) x)
  ([a i j & more] (aset-nested (aget a i) j more long)))

(defn aset-int
  ([^:known a ^long i ^:known x] (aset a i (int x)) x)
  ([a i j & more] (aset-nested (aget a i) j more int)))

(defn aset-double
  ([^:known a ^long i ^:known x] (aset a i (double x)) x)
  ([a i j & more] (aset-nested (aget a i) j more double)))

(defn aset-boolean
  ([^:known a ^long i ^:known x] (aset a i (boolean x)) x)
  ([a i j & more] (aset-nested (aget a i) j more boolean)))

(defn aset-byte
  ([^:known a ^long i ^:known x] (aset a i (byte x)) x)
  ([a i j & more] (aset-nested (aget a i) j more byte)))

(defn aset-char
  ([^:known a ^long i ^:known x] (aset a i (char x)) x)
  ([a i j & more] (aset-nested (aget a i) j more char)))

(defn aset-short
  ([^:known a ^long i ^:known x] (aset a i (short x)) x)
  ([a i j & more] (aset-nested (aget a i) j more short)))

(defn aset-float
  ([^:known a ^long i ^:known x] (aset a i (float x)) x)
  ([a i j & more] (aset-nested (aget a i) j more float)))

;; An array of the same class, with its elements zero.
(defn- array-like [^:known a ^long n]
  (cond
    (instance? Objects a) (%array Objects n)
    (instance? Longs a) (%array Longs n)
    (instance? Ints a) (%array Ints n)
    (instance? Doubles a) (%array Doubles n)
    (instance? Booleans a) (%array Booleans n)
    (instance? Bytes a) (%array Bytes n)
    (instance? Chars a) (%array Chars n)
    (instance? Shorts a) (%array Shorts n)
    (instance? Floats a) (%array Floats n)
    :else (throw-not-array a "aclone")))

(defn- copy-elements [^:known from ^long i to ^long j ^long n]
  (cond
    (instance? Objects from) (let [^Objects to to] (%copy from i to j n))
    (instance? Longs from) (let [^Longs to to] (%copy from i to j n))
    (instance? Ints from) (let [^Ints to to] (%copy from i to j n))
    (instance? Doubles from) (let [^Doubles to to] (%copy from i to j n))
    (instance? Booleans from) (let [^Booleans to to] (%copy from i to j n))
    (instance? Bytes from) (let [^Bytes to to] (%copy from i to j n))
    (instance? Chars from) (let [^Chars to to] (%copy from i to j n))
    (instance? Shorts from) (let [^Shorts to to] (%copy from i to j n))
    (instance? Floats from) (let [^Floats to to] (%copy from i to j n))
    :else (throw-not-array from "arraycopy"))
  nil)

(defn aclone [^:known a]
  (let [n (alength a)
        copy (array-like a n)]
    (copy-elements a 0 copy 0 n)
    copy))

;; Constructors convert as Java's casts do, without a check of the range.
(defn- initial-element [^:known a x]
  (cond
    (instance? Longs a) (unchecked-long x)
    (instance? Ints a) (low-int-of-rare x)
    (instance? Bytes a) (wrap-byte (low-int-of-rare x))
    (instance? Shorts a) (wrap-short (low-int-of-rare x))
    :else x))

(defn- fill-from-seq [^:known a coll]
  (loop [i 0, s (seq coll)]
    (when (and s (< i (alength a)))
      (aset a i (initial-element a (first s)))
      (recur (inc i) (next s))))
  a)

(defn- array-size ^long [^:known size-or-coll]
  (if (instance? Number size-or-coll) (unchecked-int size-or-coll) (count (seq size-or-coll))))

(defn- fill-unless-size [^:known a ^:known size-or-coll]
  (if (instance? Number size-or-coll) a (fill-from-seq a size-or-coll)))

(defn- fill-initially [^:known a ^:known value-or-coll]
  (if (or (instance? Number value-or-coll) (instance? Boolean value-or-coll) (instance? Character value-or-coll))
    (do (Arrays/fill a (initial-element a value-or-coll)) a)
    (fill-from-seq a value-or-coll)))

(defn object-array ^Objects [^:known from] (fill-unless-size (%array Objects (array-size from)) from))

(defn long-array
  (^Longs [^:known from] (fill-unless-size (%array Longs (array-size from)) from))
  (^Longs [^long size ^:known from] (fill-initially (%array Longs size) from)))

(defn int-array
  (^Ints [^:known from] (fill-unless-size (%array Ints (array-size from)) from))
  (^Ints [^long size ^:known from] (fill-initially (%array Ints size) from)))

(defn double-array
  (^Doubles [^:known from] (fill-unless-size (%array Doubles (array-size from)) from))
  (^Doubles [^long size ^:known from] (fill-initially (%array Doubles size) from)))

(defn boolean-array
  (^Booleans [^:known from] (fill-unless-size (%array Booleans (array-size from)) from))
  (^Booleans [^long size ^:known from] (fill-initially (%array Booleans size) from)))

(defn byte-array
  (^Bytes [^:known from] (fill-unless-size (%array Bytes (array-size from)) from))
  (^Bytes [^long size ^:known from] (fill-initially (%array Bytes size) from)))

(defn char-array
  (^Chars [^:known from] (fill-unless-size (%array Chars (array-size from)) from))
  (^Chars [^long size ^:known from] (fill-initially (%array Chars size) from)))

(defn short-array
  (^Shorts [^:known from] (fill-unless-size (%array Shorts (array-size from)) from))
  (^Shorts [^long size ^:known from] (fill-initially (%array Shorts size) from)))

(defn float-array
  (^Floats [^:known from] (fill-unless-size (%array Floats (array-size from)) from))
  (^Floats [^long size ^:known from] (fill-initially (%array Floats size) from)))

(defn longs ^Longs [^Longs a] a)
(defn ints ^Ints [^Ints a] a)
(defn doubles ^Doubles [^Doubles a] a)
(defn booleans ^Booleans [^Booleans a] a)
(defn bytes ^Bytes [^Bytes a] a)
(defn chars ^Chars [^Chars a] a)
(defn shorts ^Shorts [^Shorts a] a)
(defn floats ^Floats [^Floats a] a)
(defn bytes? ^boolean [x] (instance? Bytes x))

(defn to-array ^Objects [coll]
  (cond
    (instance? Objects coll) coll
    (seqable? coll) (let [s (seq coll)] (fill-from-seq (%array Objects (count s)) s))
    :else (throw (RuntimeException.
                  (join-strings (%objects "Unable to convert: class " (class-name coll) " to Object[]"))))))

(defn to-array-2d ^Objects [coll] (to-array (map to-array coll)))

(extend-class Boolean (def TYPE (primitive-class "boolean")))
(extend-class Character (def TYPE (primitive-class "char")))

;; Every array of references is an `Objects`.
(defn make-array
  ([^Class type ^long n]
   (cond
     (identical? type Long/TYPE) (%array Longs n)
     (identical? type Integer/TYPE) (%array Ints n)
     (identical? type Double/TYPE) (%array Doubles n)
     (identical? type Boolean/TYPE) (%array Booleans n)
     (identical? type Byte/TYPE) (%array Bytes n)
     (identical? type Character/TYPE) (%array Chars n)
     (identical? type Short/TYPE) (%array Shorts n)
     (identical? type Float/TYPE) (%array Floats n)
     :else (%array Objects n)))
  ([type n & more]
   (let [rows (%array Objects (long n))]
     (dotimes [i (%length rows)] (%set rows i (apply make-array type more)))
     rows)))

(defn- check-element-types ^Objects [^Objects a type]
  (dotimes [i (%length a)]
    (when-not (or (nil? type) (nil? (%get a i)) (.isInstance ^Class type (%get a i)))
      (throw (IllegalArgumentException. "array element type mismatch"))))
  a)

(defn into-array
  (^Objects [coll] (let [s (seq coll)] (check-element-types (to-array s) (class (first s)))))
  ([type coll]
   (let [s (seq coll)
         a (fill-from-seq (make-array type (count s)) s)]
     (if (instance? Objects a) (check-element-types a type) a))))
