;; Equality and order.

;; A double is held in its word, so two NaNs may be identical.
(defn =
  (^boolean [a] true)
  (^boolean [^:known a ^:known b]
   (cond
     (identical? a b) (if (instance? Double a) (== a a) true)
     (and (%fixnum? a) (%fixnum? b)) false
     (or (equal-only-to-itself? a) (equal-only-to-itself? b)) false
     :else (equal-values? a b)))
  (^boolean [a b & more]
   (loop [a a, b b, more more]
     (cond
       (not (= a b)) false
       more (recur b (first more) (next more))
       :else true))))

(defn not=
  (^boolean [a] false)
  (^boolean [^:known a ^:known b] (not (= a b)))
  (^boolean [a b & more] (not (apply = a b more))))

(defn- equal-only-to-itself? ^boolean [^:known x]
  (or (nil? x) (instance? Keyword x) (instance? Character x)))

(defn- equal-values? ^boolean [a b]
  (cond
    (instance? Number a) (and (instance? Number b) (numbers-equiv a b))
    (instance? IPersistentCollection a) (.equiv a b)
    (instance? IPersistentCollection b) (.equiv b a)
    :else (.equals a b)))

;; What a collection holds is compared and hashed out of the escape analysis's sight, which would
;; otherwise meet a cycle through every kind of collection.
(defn- ^:opaque equal-held? ^boolean [a b] (= a b))
(defn- ^:opaque held-hash ^long [x] (hash-value x))
(defn- element-hash ^long [x] (if (%fixnum? x) (murmur-long x) (held-hash x)))

(defn- equal-elements? ^boolean [a b]
  (if (and (%fixnum? a) (%fixnum? b)) (== a b) (equal-held? a b)))

;; Collections share one walk between `=` and Java's `equals`.
(defn- same-element? ^boolean [a b ^boolean java?]
  (if java?
    (or (identical? a b) (and (some? a) (.equals a b)))
    (= a b)))

(defn compare ^long [^:known a ^:known b]
  (if (and (%fixnum? a) (%fixnum? b))
    (cond (< a b) -1 (< b a) 1 :else 0)
    (compare-values a b)))

(defn- compare-values ^long [a b]
  (cond
    (identical? a b) 0
    (nil? a) -1
    (nil? b) 1
    (instance? Number a) (numbers-compare a b)
    (instance? Comparable a) (long (.compareTo a b))
    :else (throw-cast a "java.lang.Comparable")))
