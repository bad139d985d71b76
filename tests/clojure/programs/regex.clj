;; Regexes.
(ns regex
  (:require [clojure.string :as str]))

(defn attempt [f] (try (f) (catch Exception e (symbol (.getSimpleName (class e))))))
(defn each [f & rows] (prn (mapv (fn [row] (attempt #(apply f row))) rows)))
(defn finds [text & patterns] (prn (mapv (fn [p] (attempt #(re-seq (re-pattern p) text))) patterns)))

(finds "aaab ab b" "a*" "a+?" "a{2}" "a{1,2}b" "a{2,}" "a*+a" "a?+b" "a??b" "(?>a+)b" "a|ab|b" "" "(a)|(b)" "(a*)*b" "(a*)+" "a{2}{3}")
(finds "abab abc" "(ab)+" "(ab)*?c" "(?:ab){2}" "(a|b){2,3}?" "((a)|b)+" "(ab)++a" "(ab)?c" "(?:a(b)?)+" "(|a)+" "(?:(a)(b)){1,2}\\2")
(finds "x-1_Z ]é^\t" "[a-z]" "[^a-z]+" "[\\w-]+" "[]x]" "[x\\]^]" "[a-z&&[^x]]" "[\\d[A-Z]]" "[^\\W\\d]" "[a-z&&x-z]" "[^x[Z]]+" "\\S+" "\\h" "[+--]")
(finds "Aé1 ß,€Ω中" "\\p{L}+" "\\p{Lu}" "\\pL" "\\P{L}" "\\p{Alpha}" "\\p{Punct}" "\\p{Sc}" "\\p{IsGreek}" "\\p{IsAlphabetic}+" "(?U)\\w+"
       "\\p{javaLowerCase}" "\\p{IsHan}" "\\w+" "\\b" "\\p{Nope}")
(finds "one\ntwo\r\nthree\n" "^\\w+" "(?m)^\\w+" "\\w+$" "(?m)\\w+$" "(?m)^" "(?m)$" "\\w\\Z" "\\w\\z" "\\A." ".+" "(?s).+" "(?d).+" "\\R" "\\G\\w" "\\Bw")
(finds "$10 20% 30" "(?<=\\$)\\d+" "(?<![$\\d])\\d+" "\\d+(?=%)" "\\d+(?!%|\\d)" "(?=(\\d\\d))" "(?<=^|\\s)\\S" "(?<=\\d{1,2} )\\d")
(finds "Hello hello ÉÉé" "(?i)hello" "(?i)(h)ello \\1" "(?i:H)e" "(?i)[a-h]" "(?i)é" "(?iu)é" "(?i)H(?-i)E" "(?<c>l)\\k<c>" "(?x) l + # ells\n o")
(finds "a.b*1\u0001😀" "\\Q.b*1\\E" "\\." "\\x61|\\u0062|\\061|\\cA" "\\x{1F600}" "[😀]" "." "[^a]{6}" ".*(.)" "\\uD83D\\uDE00")
(finds "" "(" ")" "[a" "*a" "a**" "a{2,1}" "a{" "{" "[b-a]" "\\y" "(?<1>a)" "(?z)" "\\k<x>" "\\" "(?<a>x)(?<a>y)")
(println (try (re-pattern "a(b") (catch Exception e (ex-message e))))
(println (try (re-pattern "a|*") (catch Exception e (ex-message e))))

(each re-matches [#"a|ab" "ab"] [#"(\d+)-(\d+)?" "1-"] [#"a*?" "aa"] [#"b" "ab"] [#"a" nil] ["a" "a"])
(each str/split ["a,b,,c,," #","] ["a,b,,c,," #"," -1] ["a,b,c" #"," 2] [",a" #","] ["abc" #""] ["" #","] ["," #","] [" a  b" #"\s+"]
      ["aBcD" #"(?=[A-Z])"] ["abc" #"" 2] ["a,b" #"," 1])
(each (juxt str/replace str/replace-first) ["a1b22" #"\d+" "<$0>"] ["ab" #"(a)(b)" "$2$1\\$$10"] ["ab" #"(?<x>b)" "${x}${x}"] ["abc" #"x*" "-"]
      ["a1b2" #"\d" #(str % "$")] ["a1b2" #"(\w)(\d)" (fn [[_ a b]] (str b a))] ["a" #"a" "$2"] ["a" #"a" "$"] ["a" #"a" (str/re-quote-replacement "$1\\")])
(let [m (re-matcher #"(?<key>\w+)=(\d+)?" "a=1, bc=")]
  (prn (attempt #(.group m)) (re-find m) (.start m) (.end m 1) (.group m "key") (.find m) (re-groups m) (.start m 2) (.groupCount m)
       (attempt #(.group m 3)) (re-find m) (.find m 6) (.group m) (.lookingAt m) (.matches m)))
(prn #"a\d\"" (re-pattern "q\"") (str #"\s") (.matches "abc" "a.c") (.replaceAll "a b" "\\s" "_") (vec (.split "a:b" ":"))
     (java.util.regex.Pattern/quote "a.b") (re-find (java.util.regex.Pattern/compile "a" java.util.regex.Pattern/CASE_INSENSITIVE) "A"))

;; Neither needs a deep native stack, nor exponential time.
(prn (count (re-find #"[ab]*?c" (str (.repeat "ab" 100000) "c"))) (re-find #"^(a+)+$" (str (.repeat "a" 60) "!")))
