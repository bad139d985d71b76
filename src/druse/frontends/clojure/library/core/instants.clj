;; java.util.Date, as far as #inst needs it. The calendar is the Gregorian throughout.

;; Days from 1 January 1970 to the first of a month, which may be the thirteenth.
(defn- days-to-month ^long [^long year ^long month]
  (let [year (+ (if (< month 3) (dec year) year) 400)
        from-march (rem (+ month 9) 12)]
    (- (+ (* 365 year) (quot year 4) (quot year 400) (quot (+ (* 153 from-march) 2) 5))
       (quot year 100)
       865565)))

(defn- zero-padded ^String [^long n ^long width]
  (let [digits (Long/toString n)]
    (if (< (%length digits) width) (join-two (.repeat "0" (- width (%length digits))) digits) digits)))

(defn- instant-text ^String [^long milliseconds]
  (let [time (long (mod milliseconds 86400000))
        days (quot (- milliseconds time) 86400000)
        year (loop [year (+ 1972 (quot (* days 400) 146097))]
               (if (> (days-to-month year 1) days) (recur (dec year)) year))
        month (loop [month 12] (if (> (days-to-month year month) days) (recur (dec month)) month))]
    (join-strings (%objects (zero-padded year 4) "-" (zero-padded month 2)
                            "-" (zero-padded (inc (- days (days-to-month year month))) 2)
                            "T" (zero-padded (quot time 3600000) 2) ":" (zero-padded (rem (quot time 60000) 60) 2)
                            ":" (zero-padded (rem (quot time 1000) 60) 2) "." (zero-padded (rem time 1000) 3)))))

(defclass java.util.Date [Comparable Serializable SelfPrinting] [^long milliseconds]
  (defn new
    (^Date [] (%new Date (long (System/currentTimeMillis))))
    (^Date [^long milliseconds] (%new Date milliseconds)))
  (getTime ^long [this] milliseconds)
  (before ^boolean [this ^Date other] (< milliseconds (.-milliseconds other)))
  (after ^boolean [this ^Date other] (> milliseconds (.-milliseconds other)))
  (compareTo ^long [this other] (cond (.before this other) -1 (.after this other) 1 :else 0))
  (equals ^boolean [this other] (and (instance? Date other) (== milliseconds (.-milliseconds other))))
  (hashCode ^long [this] (text-int32 (bit-xor milliseconds (bit-shift-right milliseconds 32))))
  (toString ^String [this]
    (let [text (instant-text milliseconds)
          n (- (%length text) 19)
          month (* 3 (dec (digits-value text (+ n 1) (+ n 3))))
          day (* 3 (quot (long (mod milliseconds 604800000)) 86400000))]
      (join-strings (%objects (subs "ThuFriSatSunMonTueWed" day (+ day 3)) " "
                              (subs "JanFebMarAprMayJunJulAugSepOctNovDec" month (+ month 3)) " "
                              (subs text (+ n 4) (+ n 6)) " " (subs text (+ n 7) (+ n 15)) " UTC " (subs text 0 n)))))
  (print-to [this w readably?] (.write-string w (join-three "#inst \"" (instant-text milliseconds) "-00:00\""))))

;; Whether the text has the shape's other units in their places, and a digit for each of its zeros and ones.
(defn- shaped-like? ^boolean [^String text ^String shape]
  (and (== (%length text) (%length shape))
       (loop [i 0]
         (cond
           (== i (%length text)) true
           (if (point-among? (%get shape i) 48 2) (point-among? (%get text i) 48 10) (== (%get text i) (%get shape i)))
           (recur (inc i))
           :else false))))

;; RFC 3339, of which any end may be left out.
(defn- parse-instant ^Date [^String text]
  (let [n (%length text)
        offset? (and (>= n 10) (>= (unit-index "+-" (%get text (- n 6)) 0) 0) (shaped-like? (subs text (- n 5)) "00:00"))
        end (cond offset? (- n 6) (.endsWith text "Z") (dec n) :else n)
        earliest "0000-01-01T00:00:00.000"
        full (join-two (subs text 0 (if (< end 23) end 23)) (subs earliest (if (< end 23) end 23)))
        field (fn [^long at] (digits-value full at (+ at 2)))]
    (when-not (and (shaped-like? full earliest)
                   (if (> end 20) (== (skip-digits text 20) end) (and (>= end 4) (== 1 (rem end 3)))))
      (throw-reading "Unrecognized date/time syntax: " text))
    (let [year (digits-value full 0 4)
          month (long (field 5))
          days (+ (days-to-month year month) (dec (long (field 8))))
          minute (long (field 14))
          offset-hours (if offset? (digits-value text (- n 5) (- n 3)) 0)
          offset-minutes (if offset? (digits-value text (- n 2) n) 0)
          offset (* (if (and offset? (== (%get text end) 45)) -1 1) (+ (* 60 offset-hours) offset-minutes))]
      (when-not (and (<= 1 month 12) (<= (days-to-month year month) days (dec (days-to-month year (inc month))))
                     (< (long (field 11)) 24) (< minute 60) (<= (long (field 17)) (if (== minute 59) 60 59))
                     (< offset-hours 24) (< offset-minutes 60))
        (throw-reading "No such date or time: " text))
      (Date. (+ (* 60000 (- (+ (* 1440 days) (* 60 (long (field 11))) minute) offset))
                (* 1000 (long (field 17)))
                (digits-value full 20 23))))))

(defn inst? ^boolean [x] (instance? Date x))

(defn inst-ms ^long [x]
  (if (instance? Date x) (.getTime x) (throw-no-implementation x "clojure.core/Inst" "inst-ms*")))
