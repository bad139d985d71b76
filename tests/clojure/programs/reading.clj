;; The run-time readers, UUIDs, instants and the pretty printer.
(ns reading
  (:require [clojure.edn :as edn]
            [clojure.pprint :refer [pprint print-table]]))

(defn attempt [f] (try (f) (catch Exception e (symbol (.getSimpleName (class e))))))
(defn each [f & texts] (prn (mapv (fn [text] (attempt #(f text))) texts)))

(each edn/read-string "nil" "true" "" " ;c\n 1" "-0x1F" "1.5e2" "2/4" "7N" "1.0M" "##-Inf" "1a" "+" "-a" "a/b" "/" ":k" ":1" ":a/b" "a'b")
(each edn/read-string "\"a\\n\\u0041\\101\"" "\"\\q\"" "\"open" "\\a" "\\space" "\\u00e9" "\\o101" "\\nope" "\\(" ":" "::a" "a/" "a:" "@a" "#'a")
(each edn/read-string "(1 [2 {3 #{4}}])" "[1 #_2 #_#_3 4 5]" "{:a}" "{1 2 1 3}" "#{1 1}" "(1" ")" "[1)" "#:n{:a 1 :_/b 2 c 3 :m/d 4}" "#x 1")
(prn (meta (edn/read-string "^:a ^{:b 1} ^T x")) (edn/read-string {:eof :end} "") (attempt #(edn/read-string {} ""))
     (edn/read-string {:readers {'x inc} :default tagged-literal} "[#x 1 #y/z [2]]"))
(each read-string "'a" "@a" "#'a" "~a" "~@a" "#\"\\d\\\"\"" "::k" "#::{:a 1}" "%" "" "#?(:clj 1)" "1 2" "#(#())")
(let [[head parameters body] (read-string "#(+ %2 % %&)")]
  (prn head (count parameters) (= (rest body) (map parameters [1 0 3]))))
(prn (read-string {:read-cond :allow} "[#?(:cljs #js 1 :clj 2) #?@(:default [3 4]) #?(:cljs 5)]"))
(with-in-str "1 (a) b" (prn (read) (read) (edn/read) (read *in* false :end)))
(println (try (read-string "(]") (catch Exception e (ex-message e))) (try (read-string "(") (catch Exception e (ex-message e))))

(each parse-uuid "550E8400-e29b-41d4-a716-446655440000" "1-2-3-4-5" "1-2-3-4" "x" nil)
(let [id (edn/read-string "#uuid \"550e8400-e29b-41d4-a716-446655440000\"")]
  (prn (str id) (hash id) (= id (parse-uuid (str id))) (.version (random-uuid)) (.variant (random-uuid)) (= (random-uuid) (random-uuid))))
(each #(let [date (edn/read-string (str "#inst \"" % "\""))] [date (inst-ms date)])
      "2024" "2024-02-29" "1969-12-31T23:59:59.5Z" "2010-11-12T13:14:15.666777-05:30" "2023-02-29" "2024-1" "2024-01-01T24:00")

(pprint {:name "short" :items [1 2 3]})
(pprint (range 40))
(pprint {:users (for [i (range 3)] {:id i :name (str "user number " i) :roles #{:admin} :tags (vec (repeat (* i 5) :tag))})
         :a-rather-long-key-that-pushes-its-value (vec (range 100 110))})
(pprint ['(quote a) '(var b) {:n/a 1} nil "s" (conj clojure.lang.PersistentQueue/EMPTY 1)])
(binding [*print-length* 2 *print-level* 2] (pprint [[1 [2]] {:a 1} 3]))
(doseq [n (range 60 68)]
  (let [s (symbol (.repeat "x" n))]
    (pprint [[s 12 3] {s 123} {s 123 :k [s]}])
    (pprint [s 1 2 3])))
(print-table [{:a 1 :long-name "x"} {:a 12345 :long-name nil}])
(print-table [:b "c"] [{:b 1.5 "c" :k}])
