;; Characters. A point is a Unicode code point, as a long; beyond ASCII, libc knows its case.

(def ^:private unicode-locale
  (%c "newlocale" "i32 ptr ptr -> ptr" 1 (string-to-utf8 "C.UTF-8\u0000") 0))

(defn- wide-point? ^boolean [^long point] (and (> point 127) (not (== 0 (long unicode-locale)))))
(defn- point-among? ^boolean [^long point ^long lowest ^long n] (%op "ult" (unchecked-subtract point lowest) n))

(defn- upper-point ^long [^long point]
  (cond
    (point-among? point 97 26) (bit-xor point 32)
    (wide-point? point) (%c "towupper_l" "i32 ptr -> i32" point (long unicode-locale))
    :else point))

(defn- lower-point ^long [^long point]
  (cond
    (point-among? point 65 26) (bit-xor point 32)
    (wide-point? point) (%c "towlower_l" "i32 ptr -> i32" point (long unicode-locale))
    :else point))

(defn- folded-point ^long [^long point] (lower-point (upper-point point)))

(defn- upper-point? ^boolean [^long point]
  (if (< point 128)
    (point-among? point 65 26)
    (or (== (point-category point) 1) (in-ranges? point "\u2160\u216F\u24B6\u24CF"))))

(defn- lower-point? ^boolean [^long point]
  (if (< point 128)
    (point-among? point 97 26)
    (or (== (point-category point) 2)
        (in-ranges? point "\u00AA\u00AA\u00BA\u00BA\u02B0\u02B8\u02C0\u02C1\u02E0\u02E4\u0345\u0345\u037A\u037A")
        (in-ranges? point "\u1D2C\u1D6A\u1D78\u1D78\u1D9B\u1DBF\u2071\u2071\u207F\u207F\u2090\u209C\u2170\u217F")
        (in-ranges? point "\u24D0\u24E9\u2C7C\u2C7D\uA69C\uA69D\uA770\uA770\uA7F8\uA7F9\uAB5C\uAB5F"))))

(defn- letter-point? ^boolean [^long point]
  (if (< point 128) (point-among? (bit-or point 32) 97 26) (in-categories? point 62)))

(defn- digit-point? ^boolean [^long point]
  (if (< point 128) (point-among? point 48 10) (== (point-category point) 9)))

;; Each script's decimal digits stand in order.
(defn- wide-digit ^long [^long point]
  (if (digit-point? point) (rem (- point (bit-shift-right (category-run point) 5)) 10) -1))

(defn- digit-value ^long [^long point ^long radix]
  (let [value (cond
                (point-among? point 48 10) (unchecked-subtract point 48)
                (point-among? (bit-or point 32) 97 26) (unchecked-subtract (bit-or point 32) 87)
                :else -1)]
    (if (and (< value radix) (>= radix 2) (<= radix 36)) value -1)))

(defn- any-digit-value ^long [^long point ^long radix]
  (let [wide (if (> point 127) (wide-digit point) -1)]
    (digit-value (if (< wide 0) point (+ wide 48)) radix)))

(defn- space-point? ^boolean [^long point]
  (or (== point 32) (== point 0xA0) (== point 0x1680) (point-among? point 0x2000 11)
      (point-among? point 0x2028 2) (== point 0x202F) (== point 0x205F) (== point 0x3000)))

;; The spaces that must not be broken are not white.
(defn- whitespace-point? ^boolean [^long point]
  (if (< point 0x1680)
    (or (point-among? point 9 5) (point-among? point 28 5))
    (and (space-point? point) (not (== point 0x2007)) (not (== point 0x202F)))))

(defn- control-point? ^boolean [^long point] (or (point-among? point 0 32) (point-among? point 127 33)))

;; Character's static methods take a character or a code point.
(defn- point-of ^long [^:known c]
  (cond
    (instance? Character c) (%code c)
    (instance? Long c) c
    :else (throw-cast c "java.lang.Character")))

(defclass ^:open java.lang.Character [Comparable Serializable] []
  (def MIN_VALUE (%char 0))
  (def MAX_VALUE (%char 0xFFFF))
  (def MIN_RADIX 2)
  (def MAX_RADIX 36)
  (def MAX_CODE_POINT 0x10FFFF)
  (defn new ^Character [^Character c] c)
  (defn valueOf ^Character [^Character c] c)
  (defn toString ^String [^:known c] (point-to-string (point-of c)))
  (defn compare ^long [^Character a ^Character b] (- (%code a) (%code b)))
  (defn isDigit ^boolean [^:known c] (digit-point? (point-of c)))
  (defn isLetter ^boolean [^:known c] (letter-point? (point-of c)))
  (defn isAlphabetic ^boolean [^:known c] (or (letter-point? (point-of c)) (in-categories? (point-of c) 1024)))
  (defn getType ^long [c] (point-category (point-of c)))
  (defn isDefined ^boolean [c] (> (point-category (point-of c)) 0))
  (defn isLetterOrDigit ^boolean [^:known c] (or (letter-point? (point-of c)) (digit-point? (point-of c))))
  (defn isUpperCase ^boolean [^:known c] (upper-point? (point-of c)))
  (defn isLowerCase ^boolean [^:known c] (lower-point? (point-of c)))
  (defn isWhitespace ^boolean [^:known c] (whitespace-point? (point-of c)))
  (defn isSpaceChar ^boolean [c] (space-point? (point-of c)))
  (defn isSpace ^boolean [c] (>= (unit-index " \t\n\f\r" (point-of c) 0) 0))
  (defn isISOControl ^boolean [c] (control-point? (point-of c)))
  (defn isJavaIdentifierStart ^boolean [c] (or (Character/isLetter c) (>= (unit-index "$_" (point-of c) 0) 0)))
  (defn isJavaIdentifierPart ^boolean [c] (or (Character/isJavaIdentifierStart c) (Character/isDigit c)))
  (defn isHighSurrogate ^boolean [c] (high-surrogate? (point-of c)))
  (defn isLowSurrogate ^boolean [c] (low-surrogate? (point-of c)))
  (defn isSurrogate ^boolean [c] (point-among? (point-of c) 0xD800 2048))
  (defn toCodePoint ^long [high low] (join-surrogates (point-of high) (point-of low)))
  (defn charCount ^long [c] (point-width (point-of c)))
  (defn codePointAt ^long [s i] (.codePointAt (java-text s) i))
  (defn toChars ^Chars [c] (.toCharArray (point-to-string (point-of c))))
  (defn toUpperCase [^:known c]
    (if (instance? Character c) (%char (upper-point (%code c))) (upper-point (point-of c))))
  (defn toLowerCase [^:known c]
    (if (instance? Character c) (%char (lower-point (%code c))) (lower-point (point-of c))))
  (defn digit ^long [^:known c ^long radix] (any-digit-value (point-of c) radix))
  (defn getNumericValue ^long [^:known c] (any-digit-value (point-of c) 36))
  (defn forDigit ^Character [^long digit ^long radix]
    (%char (cond
             (not (and (point-among? radix 2 35) (point-among? digit 0 radix))) 0
             (< digit 10) (+ digit 48)
             :else (+ digit 87))))
  (charValue ^Character [this] this)
  (hashCode ^long [this] (%code this))
  (compareTo ^long [this ^Character other] (unchecked-subtract (%code this) (%code other)))
  (toString ^String [this] (unit-to-string (%code this))))

(def char-escape-string
  {\newline "\\n", \tab "\\t", \return "\\r", \" "\\\"", \\ "\\\\", \formfeed "\\f", \backspace "\\b"})

(def char-name-string
  {\newline "newline", \tab "tab", \space "space", \backspace "backspace", \formfeed "formfeed", \return "return"})
