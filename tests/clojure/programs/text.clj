;; Strings, characters, names, format and the printer.
(ns text
  (:require [clojure.string :as str]))

(defn attempt [f] (try (f) (catch Exception e (symbol (.getSimpleName (class e))))))
(defn each [f & rows] (prn (mapv (fn [row] (attempt #(apply f row))) rows)))

(prn (str) (str nil) (str 1 2.5) (str :a/b 'c \d) (str 1 nil true "x") (str 1 2 3 4 5 6 7) (str ["a" \b] {:k "v"}) (str ##Inf))
(each subs ["hello" 1] ["hello" 1 3] ["hello" 5] ["hello" 3 2] ["hello" -1] ["hello" 0 6] [nil 0])
(println (try (subs "abc" 2 9) (catch Exception e (ex-message e))) (try (.charAt "abc" 3) (catch Exception e (ex-message e))))
(prn (map hash ["" "a" "héllo wörld 😀" :a :a/b 'a 'a.b/c \a]) (map #(.hashCode %) ["hello world" :a/b 'c]))
(each compare ["a" "c"] ["ab" "a"] [:a :b/a] [:b/a :a/z] ['a 'a] [\a \d] ["a" :a])
(prn (seq "") (seq "ab") (rest "abc") (count (next "abc")) (reduce str "" "xyz") (reduce (fn [a c] (if (= c \c) (reduced a) c)) (seq "abcd")))
(let [s "Hello, Wörld"]
  (prn (.length s) (.indexOf s "o") (.indexOf s "l" 4) (.indexOf s (int \W)) (.lastIndexOf s "l") (.indexOf s "") (.indexOf s "z")
       (.toUpperCase s) (.toLowerCase s) (.contains s ", ") (.startsWith s "ll" 2) (.endsWith s "ld") (.equalsIgnoreCase s "hello, wÖrld")
       (.replace s \l \L) (.replace s "l" "") (.repeat "ab" 3) (.trim " \t a ") (.compareToIgnoreCase "a" "B") (vec (.toCharArray "ab"))
       (.codePointAt "😀" 0) (.codePointCount "a😀" 0 3) (String/valueOf 1.5) (String/join "-" ["a" "b"]) (String. (char-array [\o \k]))))
(prn (vec (.getBytes "aé€😀" "UTF-8")) (String. (.getBytes "aé€😀" "UTF-8") "UTF-8") (vec (.getBytes "é€" "ISO-8859-1"))
     (map int (String. (byte-array [97 -61 -30 -126 98 -1]) "UTF-8")))
(let [b (StringBuilder. "ab")]
  (-> b (.append \c) (.append 12) (.append "xyz") (.append 1.5) (.insert 0 "<") (.deleteCharAt 2))
  (.setCharAt b 1 \A)
  (prn (str b) (.length b) (.charAt b 2) (.indexOf b "xy") (str (.reverse b)) (str (.replace b 1 3 "----")) (str (doto b (.setLength 3)))))

(doseq [c [\a \Z \5 \space \_ \é \Σ \中 \٣ \u00a0 \u2003]]
  (prn (Character/isLetter c) (Character/isDigit c) (Character/isUpperCase c) (Character/isLowerCase c) (Character/isWhitespace c)
       (int (Character/toUpperCase c)) (int (Character/toLowerCase c)) (Character/digit c 16) (Character/getNumericValue c)))
(prn (Character/forDigit 11 16) (reduce (fn [h c] (rem (+ (* h 31) (Character/getType (int c))) 1000003)) 0 (range 0 0x110000 7)))

(each keyword ["a"] ["a/b"] ["a/b/c"] ["/"] ['x/y] [:k] [nil] [1] ["n" "m"] [nil "m"] ["n" nil])
(each symbol ["a/b"] [:a/b] ["n" "m"] [#'attempt] [1])
(each (juxt namespace name) [:a/b] ['a] [(keyword "a/b/c")] ["s"] [nil])
(prn (identical? :made (keyword (str "ma" "de"))) (count (set (map #(keyword (str "k" (mod % 300))) (range 900))))
     (find-keyword "made") (find-keyword "never-made") (:a {:a 1}) (:b {} 2) ('s {'s 3}) (:a #{:a}) (= (gensym) (gensym))
     (meta (with-meta 'a {:m 1})) (map qualified-ident? [:a :a/b 'a/b "a/b"]) (special-symbol? 'if) (munge "a-b?"))

(each str/join [[1 nil "a"]] [", " [1 nil \c]] [\- "abc"] ["," []] [nil])
(each str/split-lines [""] ["a\nb\r\nc"] ["a\n\n"] ["\n"] ["\na\r"])
(each (juxt str/trim str/triml str/trimr str/trim-newline str/blank?) [" \u2003a b\t\r\n"] ["  "] [""] [nil])
(each (juxt str/upper-case str/lower-case str/capitalize) ["straße"] ["ΟΔΟΣ x"] ["a"] [""] [:Kw] [nil])
(each (juxt str/index-of str/last-index-of) ["abcabc" "bc"] ["abcabc" \c] ["abc" "z"] ["abcabc" "a" 1] ["abc" "" 9] ["abc" \a -1])
(each (juxt str/starts-with? str/ends-with? str/includes?) ["abc" "a"] ["abc" "bc"] ["abc" ""] ["a" "ab"])
(each (juxt str/replace str/replace-first) ["banana" "an" "$1"] ["banana" \a \o] ["ab" "" "-"] ["a" 1 2])
(prn (str/reverse "a😀b") (str/escape "a<b>" {\< "&lt;" \> "&gt;"}))

(each format ["%s|%5s|%-5s|%.2s|%S" "a" :b nil "xyz" "up"] ["%d|%5d|%-5d|%05d|%+d|% d|%(d" 1 2 3 -4 5 6 -7]
      ["%,d|%,012d|%,d" 1234567 -1234567 123] ["%x|%X|%o|%#x|%08x|%x" 255 255 8 255 48879 -1] ["%c|%c|%b|%b|%B|%%|%n" \a (int 98) nil 0 true]
      ["%2$s %1$s %s %<s" 1 2] ["%d %x" (biginteger 123456789012345678901234567890) (biginteger -255)])
(each format ["%f|%.0f|%.1f|%.2f|%.3f" 1.5 2.5 0.25 1.005 0.0005] ["%8.2f|%-8.2f|%08.2f|%+.1f|%,.2f" 3.14159 -2.0 -3.5 0.0 1234567.891]
      ["%.2f|%.2f|%.1f|%.20f|%.0f|%.2f" 99.999 -0.001 1e21 0.1 0.4 1e-9] ["%e|%.2E|%.0e|%e" 12345.678 0.00012 9.5 0.0]
      ["%g|%.3g|%g|%g|%g" 12345.678 0.0001234 1e-5 1234567.0 0.0] ["%f|%5.1f|%+f|%010f" ##NaN ##-Inf ##Inf ##Inf]
      ["%.2f|%.1f|%f" 1.125M 1E+3M (float 0.1)])
(each format ["%d" 1.5] ["%f" 1] ["%d" 1N] ["%s"] ["%q" 1] ["%"] ["%-d" 1] ["%.2d" 1] ["%05s" "a"] ["%--5d" 1] ["%+ d" 1] ["%,x" 1] ["%d" nil])
(printf "%s and %d%n" [1 "a"] 2)

(defrecord Point [x y])
(deftype Money [cents] Object (toString [_] "money"))
(defn without-address [x] (let [[kind _ & more] (str/split (pr-str x) #" ")] (str/join " " (cons kind more))))
(let [all [nil true 1 -0.0 1e10 ##NaN 1/2 5N 1.50M "a\"b\\\n\t" \a \space \newline :k/w 'sym () '(1 (2)) [] #{1} {:a 1 "b" [\c]}
           (range 3) (map inc [1 2]) (->Point 1 "y") {:n/a 1 :n/b 2} {:n/a 1 :m/b 2} (first {1 2}) String #'attempt]]
  (prn all)
  (println all))
(println (without-address (atom {:a "s"})) (without-address (delay 1)) (without-address (Money. 1)) (pr-str (eduction (map inc) [1])))
(prn (pr-str) (pr-str 1 "a") (prn-str "a" \b) (print-str "a" \b) (println-str "a" nil))
(println (map pr-str ["unquoted, as println binds *print-readably*"]))
(println (map (fn [x] (print "<") x) [1 2]))
(binding [*print-length* 2] (prn (range) [1 2] {:a 1 :b 2 :c 3} [[1 2 3] #{}] (str [1 2 3])))
(binding [*print-level* 2] (prn [1 [2 [3 [4]]]] {:a {:b {:c 1}}} [[(->Point 1 2)]]))
(binding [*print-meta* true] (prn (with-meta [1] {:a 1}) (with-meta 'x {:tag 'T}) (with-meta [] {})))
(binding [*print-readably* false *print-namespace-maps* false] (prn "plain" [\c] {:n/a 1}))
(println (take 3 (str/split-lines (pr-str (ex-info "boom" {:a 1})))))

(defmethod print-method Money [m w] (.write w (str "$" (.-cents m))))
(defmethod print-method ::tagged [x w] (.write w "#tagged ") (print-method (vary-meta x dissoc :type) w))
(prn [(Money. 5)] (with-meta ["a"] {:type ::tagged}) (str {:k (Money. 7)}))
(println (Money. 1) (with-meta ["a"] {:type ::tagged}))
