;; What the front end's checks throw.

(defn- ^:cold throw-overflow [] (throw (ArithmeticException. "long overflow")))
(defn- ^:cold throw-divide-by-zero [] (throw (ArithmeticException. "Divide by zero")))
(defn- ^:cold throw-stack-overflow [] (throw (StackOverflowError.)))
(defn- ^:cold throw-nil [] (throw (NullPointerException.)))

(defn- ^:cold throw-array-size [^long length]
  (throw (NegativeArraySizeException. (Long/toString length))))

(defn- ^:cold throw-index [^long index ^long length]
  (throw (ArrayIndexOutOfBoundsException.
          (join-strings (%objects "Index " (Long/toString index)
                                  " out of bounds for length " (Long/toString length))))))

(defn- ^:cold throw-cast [x wanted]
  (when (nil? x) (throw-nil))
  (throw (ClassCastException.
          (join-strings (%objects "class " (class-name x) " cannot be cast to class " wanted)))))

(defn- ^:cold throw-no-method [x method]
  (when (nil? x) (throw-nil))
  (throw (IllegalArgumentException.
          (join-strings (%objects "No matching method " method " found for class " (class-name x))))))

(defn- ^:cold throw-no-implementation [x protocol method]
  (throw (IllegalArgumentException.
          (join-strings (%objects "No implementation of method: :" method " of protocol: #'" protocol
                                  " found for class: " (class-name x))))))

(defn- ^:cold throw-arity [name ^long n]
  (throw (ArityException.
          (join-strings (%objects "Wrong number of args (" (Long/toString n) ") passed to: " name)))))

(defn- class-name ^String [x] (if (nil? x) "nil" (.-name (%class-of x))))

;; Unlike `str`, it brings in no class's `toString`.
(defn- join-strings ^String [^Objects parts]
  (let [total (loop [i 0, n 0]
                (if (< i (%length parts))
                  (let [^String part (%get parts i)] (recur (inc i) (+ n (%length part))))
                  n))
        joined (%array String total)]
    (loop [i 0, at 0]
      (if (< i (%length parts))
        (let [^String part (%get parts i)]
          (%copy part 0 joined at (%length part))
          (recur (inc i) (+ at (%length part))))
        joined))))
