;; Hashes: 32-bit MurmurHash3 with seed 0. Inside a computation only the low 32 bits count.

(defn- low-32-signed ^long [^long x] (bit-shift-right (bit-shift-left x 32) 32))

(defn- murmur-rotate ^long [^long x ^long by]
  (bit-or (bit-shift-left x by) (unsigned-bit-shift-right (bit-and x 0xffffffff) (unchecked-subtract 32 by))))

(defn- murmur-scramble ^long [^long block]
  (unchecked-multiply (murmur-rotate (unchecked-multiply block 0xcc9e2d51) 15) 0x1b873593))

(defn- murmur-absorb ^long [^long state ^long block]
  (unchecked-add (unchecked-multiply (murmur-rotate (bit-xor state (murmur-scramble block)) 13) 5) 0xe6546b64))

(defn- murmur-fold ^long [^long x ^long by]
  (bit-xor x (unsigned-bit-shift-right (bit-and x 0xffffffff) by)))

(defn- murmur-finish ^long [^long state ^long length]
  (let [h (unchecked-multiply (murmur-fold (bit-xor state length) 16) 0x85ebca6b)
        h (unchecked-multiply (murmur-fold h 13) 0xc2b2ae35)]
    (low-32-signed (murmur-fold h 16))))

(defn- murmur-int ^long [^long x]
  (if (== (low-32-signed x) 0) 0 (murmur-finish (murmur-absorb 0 x) 4)))

(defn- murmur-long ^long [^long x]
  (if (== x 0) 0 (murmur-finish (murmur-absorb (murmur-absorb 0 x) (unsigned-bit-shift-right x 32)) 8)))

(defn- murmur-chars ^long [^String s]
  (let [n (%length s)]
    (loop [i 0, state 0]
      (cond
        (< (inc i) n) (recur (+ i 2) (murmur-absorb state (bit-or (%get s i) (bit-shift-left (%get s (inc i)) 16))))
        (< i n) (murmur-finish (bit-xor state (murmur-scramble (%get s i))) (* 2 n))
        :else (murmur-finish state (* 2 n))))))

(defn- combine-hashes ^long [^long seed ^long h]
  (let [spread (unchecked-add (bit-shift-left seed 6) (bit-shift-right seed 2))]
    (low-32-signed (bit-xor seed (unchecked-add (unchecked-add h 0x9e3779b9) spread)))))

(defn hash-combine ^long [^long seed x] (combine-hashes seed (java-hash-code x)))

(defn hash ^long [^:known x]
  (if (%fixnum? x) (murmur-long x) (hash-value x)))

(defn- hash-value ^long [x]
  (cond
    (nil? x) 0
    (or (instance? Number x) (instance? IHashEq x)) (low-32-signed (long (.hasheq x)))
    :else (java-hash-code x)))

(defn- ^:opaque java-hash-code ^long [x]
  (if (nil? x) 0 (low-32-signed (long (.hashCode x)))))

(defn mix-collection-hash ^long [^long basis ^long n]
  (murmur-finish (murmur-absorb 0 basis) n))

(defn- ordered-hash-step ^long [^long so-far ^long h]
  (unchecked-add (unchecked-multiply so-far 31) h))

(defn- hash-of-pair ^long [a b]
  (mix-collection-hash (ordered-hash-step (ordered-hash-step 1 (element-hash a)) (element-hash b)) 2))

(defn ^:opaque hash-ordered-coll ^long [coll]
  (loop [s (seq coll), h 1, n 0]
    (if s
      (recur (next s) (ordered-hash-step h (hash (first s))) (inc n))
      (mix-collection-hash h n))))

(defn ^:opaque hash-unordered-coll ^long [coll]
  (loop [s (seq coll), h 0, n 0]
    (if s
      (recur (next s) (unchecked-add h (hash (first s))) (inc n))
      (mix-collection-hash h n))))

(defn- ^:opaque ordered-hash-code ^long [coll]
  (loop [s (seq coll), h 1]
    (if s
      (recur (next s) (ordered-hash-step h (java-hash-code (first s))))
      (low-32-signed h))))
