;; Long, and the narrower integers, which are longs too.

(defn- digit-code ^long [^long digit] (if (< digit 10) (+ digit 48) (+ digit 87)))

;; The value of a digit or letter, and 99 for any other character.
(defn- alphanumeric-value ^long [^long code]
  (cond
    (and (>= code 48) (<= code 57)) (- code 48)
    (and (>= code 97) (<= code 122)) (- code 87)
    (and (>= code 65) (<= code 90)) (- code 55)
    :else 99))

(defn- usable-radix ^long [^long radix] (if (and (>= radix 2) (<= radix 36)) radix 10))

(defn- unsigned-text ^String [^long magnitude ^long radix ^boolean minus?]
  (let [start (if minus? 1 0)
        end (loop [left (%op "udiv" magnitude radix), end (inc start)]
              (if (zero? left) end (recur (%op "udiv" left radix) (inc end))))
        text (%array String end)]
    (when minus? (%set text 0 45))
    (loop [left magnitude, i (dec end)]
      (when (>= i start)
        (%set text i (digit-code (%op "urem" left radix)))
        (recur (%op "udiv" left radix) (dec i))))
    text))

(defn- sign-length ^long [^String s]
  (if (and (pos? (%length s)) (or (== (%get s 0) 45) (== (%get s 0) 43))) 1 0))

(defn- starts-with-minus? ^boolean [^String s] (and (pos? (%length s)) (== (%get s 0) 45)))

;; It counts downwards, since there is one more negative long than positive ones.
(defn- long-of-text [^String s ^long radix]
  (let [start (sign-length s)]
    (when (< start (%length s))
      (loop [i start, negated 0]
        (if (< i (%length s))
          (let [digit (alphanumeric-value (%get s i))]
            (when-not (or (>= digit radix)
                          (%overflows? "mul" negated radix)
                          (%overflows? "sub" (unchecked-multiply negated radix) digit))
              (recur (inc i) (unchecked-subtract (unchecked-multiply negated radix) digit))))
          (cond
            (starts-with-minus? s) negated
            (== negated Long/MIN_VALUE) nil
            :else (- negated)))))))

(defn- ^:cold throw-number-format [s ^long radix]
  (throw (NumberFormatException.
          (cond
            (nil? s) "Cannot parse null string"
            (== radix 10) (join-strings (%objects "For input string: \"" s "\""))
            :else (join-strings (%objects "For input string: \"" s "\" under radix " (Long/toString radix)))))))

(defn- parse-narrow ^long [s ^long radix ^long limit]
  (let [n (Integer/parseInt s radix)]
    (when (or (< n (- limit)) (>= n limit))
      (throw (NumberFormatException. (str "Value out of range. Value:\"" s "\" Radix:" radix))))
    n))

(defn- decode-integer ^long [^String s]
  (let [sign (subs s 0 (sign-length s))
        ^String digits (subs s (sign-length s))]
    (cond
      (or (.startsWith digits "0x") (.startsWith digits "0X")) (Long/parseLong (str sign (subs digits 2)) 16)
      (.startsWith digits "#") (Long/parseLong (str sign (subs digits 1)) 16)
      (.startsWith digits "0") (Long/parseLong s 8)
      :else (Long/parseLong s))))

(defn- fold-to-int ^long [^long x] (wrap-int (bit-xor x (unsigned-bit-shift-right x 32))))
(defn- low-32 ^long [^long x] (bit-and x 0xffffffff))

;; Exchanges each group of bits under `mask` with the group above it.
(defn- swap-bit-groups ^long [^long x ^long mask ^long width]
  (bit-or (bit-shift-left (bit-and x mask) width) (bit-and (unsigned-bit-shift-right x width) mask)))

(defn- primitive-class ^Class [name] (%new Class name (%objects) (%objects)))

(defclass ^:open java.lang.Long [Number Comparable Integer Short Byte] [^long value]
  (def MAX_VALUE 9223372036854775807)
  (def MIN_VALUE -9223372036854775808)
  (def SIZE 64)
  (def BYTES 8)
  (def TYPE (primitive-class "long"))
  (defn new ^long [^:known x] (Long/valueOf x))
  (defn valueOf
    (^long [^:known x] (if (or (instance? String x) (nil? x)) (Long/parseLong x) (long x)))
    (^long [s radix] (Long/parseLong s radix)))
  (defn parseLong
    (^long [s] (Long/parseLong s 10))
    (^long [s ^long radix]
     (or (when (and s (== radix (usable-radix radix))) (long-of-text s radix))
         (throw-number-format s radix))))
  (defn parseUnsignedLong
    (^long [s] (Long/parseUnsignedLong s 10))
    (^long [s ^long radix]
     (let [n (BigInteger. s radix)]
       (when (or (starts-with-minus? s) (> (.bitLength n) 64)) (throw-number-format s radix))
       (.longValue n))))
  (defn decode ^long [s] (decode-integer s))
  (defn toString
    (^String [^long x] (unsigned-text (abs x) 10 (neg? x)))
    (^String [^long x ^long radix] (unsigned-text (abs x) (usable-radix radix) (neg? x))))
  (defn toUnsignedString
    (^String [^long x] (unsigned-text x 10 false))
    (^String [^long x ^long radix] (unsigned-text x (usable-radix radix) false)))
  (defn toHexString ^String [^long x] (unsigned-text x 16 false))
  (defn toOctalString ^String [^long x] (unsigned-text x 8 false))
  (defn toBinaryString ^String [^long x] (unsigned-text x 2 false))
  (defn hashCode ^long [^long x] (fold-to-int x))
  (defn compare ^long [^long a ^long b] (order-of-longs a b))
  (defn compareUnsigned ^long [^long a ^long b] (cond (== a b) 0 (%op "ult" a b) -1 :else 1))
  (defn divideUnsigned ^long [^long a ^long b] (check-java-divisor b) (%op "udiv" a b))
  (defn remainderUnsigned ^long [^long a ^long b] (check-java-divisor b) (%op "urem" a b))
  (defn signum ^long [^long x] (order-of-longs x 0))
  (defn max ^long [^long a ^long b] (if (> a b) a b))
  (defn min ^long [^long a ^long b] (if (< a b) a b))
  (defn sum ^long [^long a ^long b] (unchecked-add a b))
  (defn bitCount ^long [^long x]
    (let [pairs (unchecked-subtract x (bit-and (unsigned-bit-shift-right x 1) 0x5555555555555555))
          fours (unchecked-add (bit-and pairs 0x3333333333333333)
                               (bit-and (unsigned-bit-shift-right pairs 2) 0x3333333333333333))
          eights (bit-and (unchecked-add fours (unsigned-bit-shift-right fours 4)) 0x0f0f0f0f0f0f0f0f)]
      (unsigned-bit-shift-right (unchecked-multiply eights 0x0101010101010101) 56)))
  (defn numberOfLeadingZeros ^long [^long x]
    (loop [x x, zeros 64, step 32]
      (cond
        (zero? step) (- zeros x)
        (zero? (unsigned-bit-shift-right x step)) (recur x zeros (bit-shift-right step 1))
        :else (recur (unsigned-bit-shift-right x step) (- zeros step) (bit-shift-right step 1)))))
  (defn numberOfTrailingZeros ^long [^long x] (Long/bitCount (bit-and (bit-not x) (unchecked-dec x))))
  (defn lowestOneBit ^long [^long x] (bit-and x (unchecked-negate x)))
  (defn highestOneBit ^long [^long x]
    (if (zero? x) 0 (bit-shift-left 1 (- 63 (Long/numberOfLeadingZeros x)))))
  (defn rotateLeft ^long [^long x ^long n]
    (bit-or (bit-shift-left x n) (unsigned-bit-shift-right x (unchecked-negate n))))
  (defn rotateRight ^long [^long x ^long n] (Long/rotateLeft x (unchecked-negate n)))
  (defn reverseBytes ^long [^long x]
    (-> x (swap-bit-groups 0x00ff00ff00ff00ff 8) (swap-bit-groups 0x0000ffff0000ffff 16) (Long/rotateLeft 32)))
  (defn reverse ^long [^long x]
    (-> (Long/reverseBytes x)
        (swap-bit-groups 0x0f0f0f0f0f0f0f0f 4)
        (swap-bit-groups 0x3333333333333333 2)
        (swap-bit-groups 0x5555555555555555 1)))
  (longValue ^long [this] this)
  (doubleValue ^double [this] (double this))
  (checked-long [this] this)
  (tower-rank [this] 0)
  (hasheq ^long [this] (murmur-long this))
  (hashCode ^long [this] (fold-to-int this))
  (equals ^boolean [this other] (and (instance? Long other) (== this other)))
  (compareTo ^long [this other] (numbers-compare this other))
  (toString ^String [this] (Long/toString this)))

(defclass ^:abstract java.lang.Integer [] []
  (def MAX_VALUE 2147483647)
  (def MIN_VALUE -2147483648)
  (def SIZE 32)
  (def BYTES 4)
  (def TYPE (primitive-class "int"))
  (defn new ^long [^:known x] (Integer/valueOf x))
  (defn valueOf
    (^long [^:known x] (if (or (instance? String x) (nil? x)) (Integer/parseInt x) (int x)))
    (^long [s radix] (Integer/parseInt s radix)))
  (defn parseInt
    (^long [s] (Integer/parseInt s 10))
    (^long [s ^long radix]
     (let [n (Long/parseLong s radix)]
       (when-not (== n (wrap-int n)) (throw-number-format s radix))
       n)))
  (defn parseUnsignedInt
    (^long [s] (Integer/parseUnsignedInt s 10))
    (^long [s ^long radix]
     (let [n (Long/parseLong s radix)]
       (when-not (== n (low-32 n)) (throw-number-format s radix))
       (wrap-int n))))
  (defn decode ^long [s]
    (let [n (decode-integer s)]
      (when-not (== n (wrap-int n)) (throw-number-format s 10))
      n))
  (defn toString
    (^String [^long x] (Long/toString (int x)))
    (^String [^long x ^long radix] (Long/toString (int x) radix)))
  (defn toUnsignedLong ^long [^long x] (low-32 (int x)))
  (defn toUnsignedString
    (^String [^long x] (Long/toString (low-32 (int x))))
    (^String [^long x ^long radix] (Long/toString (low-32 (int x)) radix)))
  (defn toHexString ^String [^long x] (Long/toHexString (low-32 (int x))))
  (defn toOctalString ^String [^long x] (Long/toOctalString (low-32 (int x))))
  (defn toBinaryString ^String [^long x] (Long/toBinaryString (low-32 (int x))))
  (defn hashCode ^long [^long x] (int x))
  (defn compare ^long [^long a ^long b] (order-of-longs (int a) (int b)))
  (defn compareUnsigned ^long [^long a ^long b] (order-of-longs (low-32 (int a)) (low-32 (int b))))
  (defn signum ^long [^long x] (order-of-longs (int x) 0))
  (defn max ^long [^long a ^long b] (Long/max (int a) (int b)))
  (defn min ^long [^long a ^long b] (Long/min (int a) (int b)))
  (defn sum ^long [^long a ^long b] (unchecked-add-int a b))
  (defn bitCount ^long [^long x] (Long/bitCount (low-32 (int x))))
  (defn numberOfLeadingZeros ^long [^long x] (- (Long/numberOfLeadingZeros (low-32 (int x))) 32))
  (defn numberOfTrailingZeros ^long [^long x] (Long/numberOfTrailingZeros (bit-set (int x) 32)))
  (defn lowestOneBit ^long [^long x] (wrap-int (Long/lowestOneBit (int x))))
  (defn highestOneBit ^long [^long x] (wrap-int (Long/highestOneBit (low-32 (int x)))))
  (defn rotateLeft ^long [^long x ^long n]
    (fold-to-int (bit-shift-left (low-32 (int x)) (bit-and n 31))))
  (defn rotateRight ^long [^long x ^long n] (Integer/rotateLeft x (unchecked-negate n)))
  (defn reverseBytes ^long [^long x] (bit-shift-right (Long/reverseBytes (int x)) 32))
  (defn reverse ^long [^long x] (bit-shift-right (Long/reverse (int x)) 32)))

(defclass ^:abstract java.lang.Short [] []
  (def MAX_VALUE 32767)
  (def MIN_VALUE -32768)
  (def SIZE 16)
  (def BYTES 2)
  (def TYPE (primitive-class "short"))
  (defn new ^long [x] (Short/valueOf x))
  (defn valueOf ^long [x] (if (instance? String x) (Short/parseShort x) (short x)))
  (defn parseShort (^long [s] (parse-narrow s 10 32768)) (^long [s radix] (parse-narrow s radix 32768)))
  (defn toString ^String [^long x] (Long/toString (short x)))
  (defn toUnsignedInt ^long [^long x] (bit-and (short x) 0xffff)))

(defclass ^:abstract java.lang.Byte [] []
  (def MAX_VALUE 127)
  (def MIN_VALUE -128)
  (def SIZE 8)
  (def BYTES 1)
  (def TYPE (primitive-class "byte"))
  (defn new ^long [x] (Byte/valueOf x))
  (defn valueOf ^long [x] (if (instance? String x) (Byte/parseByte x) (byte x)))
  (defn parseByte (^long [s] (parse-narrow s 10 128)) (^long [s radix] (parse-narrow s radix 128)))
  (defn toString ^String [^long x] (Long/toString (byte x)))
  (defn toUnsignedInt ^long [^long x] (bit-and (byte x) 0xff))
  (defn toUnsignedLong ^long [^long x] (bit-and (byte x) 0xff)))

(defn- text-to-parse ^String [s]
  (if (instance? String s)
    s
    (throw (IllegalArgumentException. (join-strings (%objects "Expected string, got " (class-name s)))))))

(defn parse-long [s] (long-of-text (text-to-parse s) 10))
