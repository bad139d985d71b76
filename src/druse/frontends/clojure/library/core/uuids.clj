;; UUIDs.

(defn- padded-hex ^String [^long n ^long digits]
  (let [s (%array String digits)]
    (dotimes [i digits]
      (%set s i (%get "0123456789abcdef" (bit-and (bit-shift-right n (* 4 (- digits i 1))) 15))))
    s))

;; Five hexadecimal numbers. Each may be short, or so long that its high digits are lost.
(defn- read-uuid [^String s]
  (when (<= (%length s) 36)
    (let [parts (%array Longs 5)]
      (loop [i 0, part 0, digits 0]
        (let [unit (if (< i (%length s)) (%get s i) -1)
              digit (digit-value unit 16)]
          (cond
            (>= digit 0) (when (== 0 (bit-shift-right (%get parts part) 59))
                           (%set parts part (+ (* 16 (%get parts part)) digit))
                           (recur (inc i) part (inc digits)))
            (== digits 0) nil
            (and (== unit 45) (< part 4)) (recur (inc i) (inc part) 0)
            (and (== unit -1) (== part 4))
            (UUID. (bit-or (bit-shift-left (%get parts 0) 32)
                           (bit-shift-left (bit-and (%get parts 1) 0xFFFF) 16)
                           (bit-and (%get parts 2) 0xFFFF))
                   (bit-or (bit-shift-left (%get parts 3) 48) (bit-and (%get parts 4) 0xFFFFFFFFFFFF)))))))))

(defclass java.util.UUID [Comparable Serializable SelfPrinting] [^long high ^long low]
  (defn new ^UUID [^long high ^long low] (%new UUID high low))
  (defn fromString ^UUID [^String s]
    (or (read-uuid s) (throw (IllegalArgumentException. (join-two "Invalid UUID string: " s)))))
  (defn randomUUID ^UUID []
    (let [bits (%array Longs 2)]
      (when-not (== 0 (%c "getentropy" "ptr i64 -> i32" bits 16))
        (throw (IllegalStateException. "The system gave no random bytes")))
      (UUID. (bit-or (bit-and (%get bits 0) -61441) 0x4000)
             (bit-or (unsigned-bit-shift-right (%get bits 1) 2) (bit-shift-left 1 63)))))
  (getMostSignificantBits ^long [this] high)
  (getLeastSignificantBits ^long [this] low)
  (version ^long [this] (bit-and (bit-shift-right high 12) 15))
  (variant ^long [this]
    (let [top (unsigned-bit-shift-right low 61)]
      (cond (< top 4) 0 (< top 6) 2 :else top)))
  (equals ^boolean [this other] (and (instance? UUID other) (== high (.-high other)) (== low (.-low other))))
  (hashCode ^long [this]
    (let [both (bit-xor high low)]
      (text-int32 (bit-xor both (bit-shift-right both 32)))))
  (compareTo ^long [this ^UUID other]
    (cond
      (< high (.-high other)) -1
      (> high (.-high other)) 1
      (< low (.-low other)) -1
      (> low (.-low other)) 1
      :else 0))
  (toString ^String [this]
    (join-strings (%objects (padded-hex (bit-shift-right high 32) 8) "-" (padded-hex (bit-shift-right high 16) 4) "-"
                            (padded-hex high 4) "-" (padded-hex (bit-shift-right low 48) 4) "-" (padded-hex low 12))))
  (print-to [this w readably?] (.write-string w (join-three "#uuid \"" (.toString this) "\""))))

(defn uuid? ^boolean [x] (instance? UUID x))
(defn random-uuid ^UUID [] (UUID/randomUUID))
(defn parse-uuid [^String s] (read-uuid s))
