;; A program's own macros, which run on the interpreter while it is compiled.
(ns user-macros
  (:require [clojure.string :as text]
            [clojure.walk :as walk]))

(defmacro unless [test & body] `(if ~test nil (do ~@body)))
(prn (unless false 1 2) (unless true 1) (macroexpand-1 '(unless a b)))

(defmacro my-or
  ([] nil)
  ([x & more] `(let [v# ~x] (if v# v# (my-or ~@more)))))

(prn (let [v 5] (my-or nil false v)))

(defmacro add-two [x] `(let [v# 2] (+ v# ~x)))
(defmacro add-to-one [] `(let [v# 1] (add-two v#)))
(prn :hygiene (add-to-one))

(defmacro same [x] x)
(defmacro rebuilt [x] (list 'quote (walk/postwalk identity x)))
(prn (same [1 -2.5 "é😀" \c :k ::k nil true 1/2 5N 1.50M 9223372036854775807 #"a\d" #{1} {:a ()}]))
(prn (rebuilt [1 -2.5 "é😀" \c :k a/b nil false 1/2 5N 1.50M -9223372036854775808 #{1} {:a (b)}]))

(defmacro computed [n] [(* n n) (/ n 4) (+ n 0.5) (*' n 9223372036854775807) (char n) (keyword (str "k" n))])
(prn (computed 66))

(def base 10)
(defn power [n] (reduce * (repeat n base)))
(defmacro constant [n] (power n))
(prn (constant 3))

(defn infix [form]
  (if (seq? form)
    (let [[a op b] form] (list op (infix a) (infix b)))
    form))

(defmacro calculate [form] (infix form))
(prn (calculate ((1 + 2) * (7 - 3))))

(defmacro getters [& keys]
  `(do ~@(for [k keys] `(defn ~(symbol (str "get-" (text/lower-case (name k)))) [m#] (~k m#)))))

(getters :A :B)
(prn (get-a {:A 1}) (get-b {:B 2}))

(defmacro def-private [name value] `(def ~(vary-meta name assoc :private true) ~value))
(def-private ^{:note "kept"} hidden 3)
(prn hidden (select-keys (meta #'hidden) [:private :note]))

(defmacro locals [] (vec (sort (map name (keys &env)))))
(defmacro line [] (:line (meta &form)))
(defmacro itself [& _] (str &form))
(defmacro here [] (str *ns*))
(prn (locals) (let [a 1 b 2] (locals)) (line) (itself 1 [2]) (here))

(defmacro known? [name] (boolean (resolve name)))
(defmacro expanded [form] `'~(macroexpand form))
(defmacro expanded-once [form] `'~(macroexpand-1 form))
(prn (known? map) (known? power) (known? nothing) (expanded (-> a (unless b))) (expanded-once (when a b)))

(defmacro swap-names [a b & body]
  (let [held (gensym "held")]
    `(let [~held ~a, ~a ~b, ~b ~held] ~@body)))

(prn (let [x 1 y 2] (swap-names x y [x y])))

(defmacro def-adder [name n] `(defmacro ~name [x#] `(+ ~~n ~x#)))
(def-adder add-five 5)
(prn (add-five 1))

(defmulti translate first)
(defmethod translate 'twice [[_ x]] `(* 2 ~x))
(defmacro language [form] (translate form))
(prn (language (twice 4)))
(defmethod translate 'negated [[_ x]] `(- ~x))
(prn (language (negated 4)))

(defmacro attempt [x] (try (quot 1 x) (catch ArithmeticException e (ex-message e))))
(prn (attempt 0))

(defmacro with-options [{:keys [times] :or {times 1}} [name start] & body]
  `(for [~name (range ~start (+ ~start ~times))] (do ~@body)))

(prn (with-options {:times 2} [i 5] (* i i)))

;; Macros and top-level forms share their atoms.
(def rules (atom []))
(defmacro defrule [name] `(swap! rules conj '~name))
(defmacro count-rules [] (count @rules))
(defrule a)
(defrule b)
(prn (count-rules))
(defmacro note [name] (swap! rules conj name) nil)
(note c)
(defrule d)
(prn (count-rules) @rules)

(def settings {:n (atom 0)})
(def cells (long-array 1))
(swap! (:n settings) inc)
(aset cells 0 5)
(defmacro inner-state [] [@(:n settings) (aget cells 0)])
(prn (inner-state))

(def loud (do (println "once") 1))
(defmacro chatty [] (println "expanding" loud) `(println "running"))
(chatty)

(def version 1)
(defmacro current [] version)
(prn (current))
(def version 2)
(prn (current))

(defprotocol Code (code [this]))
(defrecord Twice [x] Code (code [_] `(* 2 ~x)))
(defmacro through-record [x] (code (->Twice x)))
(prn (through-record 4))
(extend-type String Code (code [this] (count this)))
(defmacro through-extension [x] (code x))
(prn (through-extension "abc") (extends? Code String) (extends? Code Twice) (extends? Code Long))

(defmacro at-compile-time [form] (eval form))
(defmacro my-let [bindings & body] `(let* ~(destructure bindings) ~@body))
(defmacro through-var [name x] ((resolve name) x))
(defmacro macro? [name] (boolean (:macro (meta (resolve name)))))
(definline square [x] `(* ~x ~x))
(prn (at-compile-time (power 2)) (my-let [[a {b :b}] [1 {:b 2}]] (+ a b)) (through-var power 1))
(prn (macro? when) (macro? unless) (macro? inc) (map square [2 3]))
(prn (walk/macroexpand-all '(when a [(unless b c)])) ((requiring-resolve 'clojure.set/union) #{1}))
(prn (try (macroexpand '(let [a] a)) (catch Exception _ :malformed)) (text/ends-with? *file* ".clj"))
(prn `[~@[] 1 ~@(list 2) ~@"a"] `(~@[]) `{~@[1 2] ~@[]} `#{~@[1]} (list? `(a)) (list? `(a b)) (meta `^:k a))

(defmacro line-of [form] (:line (meta form)))
(defmacro placed [form] (with-meta `(fn [] ~form) (meta &form)))
(prn (line-of (a)) ((placed 1)))

(set! *assert* false)
(prn (assert false))

(ns small)
(def shown 1)
(def ^:private unseen 2)
(prn (ns-publics 'small) (sort (keys (ns-interns *ns*))))
