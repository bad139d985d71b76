;; Conversions between the machine's kinds of number, and operations on bits.

(defn- wrap-int ^long [^long x] (bit-shift-right (bit-shift-left x 32) 32))
(defn- wrap-short ^long [^long x] (bit-shift-right (bit-shift-left x 48) 48))
(defn- wrap-byte ^long [^long x] (bit-shift-right (bit-shift-left x 56) 56))

(defn- ^:cold throw-out-of-range [type text]
  (throw (IllegalArgumentException. (join-strings (%objects "Value out of range for " type ": " text)))))

(defn- ^:cold throw-int-overflow [] (throw (ArithmeticException. "integer overflow")))

;; Java's cast, which gives the nearest long that there is.
(defn- saturated-long ^long [^double x]
  (cond
    (< (Math/abs x) 9.223372036854775807E18) (%truncate x)
    (pos? x) Long/MAX_VALUE
    (neg? x) Long/MIN_VALUE
    :else 0))

(defn- saturated-int ^long [^double x] (max -2147483648 (min 2147483647 (saturated-long x))))

(defn- double-to-long ^long [^double x]
  (when (> (Math/abs x) 9.223372036854775807E18) (throw-out-of-range "long" (Double/toString x)))
  (saturated-long x))

(defn- ^:opaque long-of-rare ^long [^Number x]
  (let [^long value (.checked-long x)] value))

(defn- long-of-general ^long [x]
  (cond
    (instance? Long x) x
    (instance? Double x) (double-to-long x)
    (instance? Character x) (%code x)
    :else (long-of-rare x)))

(defn- ^:opaque double-of-rare ^double [^Number x]
  (let [value (.doubleValue x)] (if (instance? Double value) value 0.0)))

(defn- to-long ^long [x] (if (%fixnum? x) x (long-of-general x)))

(defn- to-double ^double [x]
  (cond
    (instance? Double x) x
    (%fixnum? x) (double x)
    :else (double-of-rare x)))

(defn long ^long [^:known x]
  (cond
    (%fixnum? x) x
    (instance? Double x) (double-to-long x)
    (instance? Character x) (%code x)
    :else (long-of-general x)))

(defn double ^double [^:known x] (if (instance? Float x) (.-value x) (to-double x)))
(defn num [^:known x] (number-or-nil x))

(defn- long-within ^long [^long x ^long low ^long high type]
  (when (or (< x low) (> x high)) (throw-out-of-range type (Long/toString x)))
  x)

(defn- double-within ^long [^double x ^double low ^double high type]
  (when (or (< x low) (> x high)) (throw-out-of-range type (Double/toString x)))
  (if (== x x) (%truncate x) 0))

(defn int ^long [^:known x]
  (if (instance? Double x)
    (double-within x -2147483648.0 2147483647.0 "int")
    (Math/toIntExact (long x))))

(defn short ^long [^:known x]
  (if (instance? Double x)
    (double-within x -32768.0 32767.0 "short")
    (long-within (long x) -32768 32767 "short")))

(defn byte ^long [^:known x]
  (if (instance? Double x)
    (double-within x -128.0 127.0 "byte")
    (long-within (long x) -128 127 "byte")))

(defn char ^Character [^:known x]
  (if (instance? Character x) x (%char (long-within (long x) 0 65535 "char"))))

(defn float ^Float [^double x]
  (when (> (Math/abs x) 3.4028234663852886E38) (throw-out-of-range "float" (Double/toString x)))
  (float-of x))

(defn- ^:opaque low-bits-of-rare ^long [^Number x] (long (.longValue x)))
(defn- ^:opaque low-int-of-rare ^long [^Number x] (long (.intValue x)))

(defn unchecked-long ^long [^:known x]
  (cond
    (instance? Long x) x
    (instance? Double x) (saturated-long x)
    :else (low-bits-of-rare x)))

(defn unchecked-int ^long [^:known x]
  (cond
    (instance? Long x) (wrap-int x)
    (instance? Double x) (saturated-int x)
    (instance? Character x) (%code x)
    :else (low-int-of-rare x)))

(defn unchecked-short ^long [^:known x] (wrap-short (unchecked-int x)))
(defn unchecked-byte ^long [^:known x] (wrap-byte (unchecked-int x)))
(defn unchecked-char ^Character [^:known x] (%char (bit-and (unchecked-int x) 0xffff)))
(defn unchecked-float ^Float [^double x] (float-of x))
(defn unchecked-double ^double [^double x] x)

(defn- ^:cold throw-not-bits [x]
  (when (nil? x) (throw-nil))
  (throw (IllegalArgumentException.
          (join-strings (%objects "bit operation not supported for: class " (class-name x))))))

(defn- bit-operand ^long [^:known x] (if (instance? Long x) x (throw-not-bits x)))

(defn bit-and
  (^long [^:known a ^:known b] (bit-and (bit-operand a) (bit-operand b)))
  ([a b & more] (reduce bit-and (bit-and a b) more)))

(defn bit-or
  (^long [^:known a ^:known b] (bit-or (bit-operand a) (bit-operand b)))
  ([a b & more] (reduce bit-or (bit-or a b) more)))

(defn bit-xor
  (^long [^:known a ^:known b] (bit-xor (bit-operand a) (bit-operand b)))
  ([a b & more] (reduce bit-xor (bit-xor a b) more)))

(defn bit-and-not
  (^long [^:known a ^:known b] (bit-and (bit-operand a) (bit-not (bit-operand b))))
  ([a b & more] (reduce bit-and-not (bit-and-not a b) more)))

(defn bit-not ^long [^:known x] (bit-not (bit-operand x)))
(defn bit-shift-left ^long [^:known x ^:known n] (bit-shift-left (bit-operand x) (bit-operand n)))
(defn bit-shift-right ^long [^:known x ^:known n] (bit-shift-right (bit-operand x) (bit-operand n)))

(defn unsigned-bit-shift-right ^long [^:known x ^:known n]
  (unsigned-bit-shift-right (bit-operand x) (bit-operand n)))

(defn bit-set ^long [^:known x ^:known n] (bit-or x (bit-shift-left 1 n)))
(defn bit-clear ^long [^:known x ^:known n] (bit-and-not x (bit-shift-left 1 n)))
(defn bit-flip ^long [^:known x ^:known n] (bit-xor x (bit-shift-left 1 n)))
(defn bit-test ^boolean [^:known x ^:known n] (odd? (bit-shift-right x n)))
