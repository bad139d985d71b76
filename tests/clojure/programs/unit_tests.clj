;; clojure.test.
(ns unit-tests
  (:require [clojure.test :as t :refer [are deftest is run-test run-tests testing use-fixtures]]))

(defmethod t/assert-expr 'near? [message [_ a b :as form]]
  `(t/do-report {:type (if (< (abs (- ~a ~b)) 2) :pass :fail) :message ~message :expected '~form :actual ~a}))

(use-fixtures :once (fn [f] (println "before all") (f) (println "after all")))
(use-fixtures :each (fn [f] (print "[") (f)) (fn [f] (print "(") (f) (println ")]")))

(deftest passing
  (prn (is (= 1 1)) (is :value) (is (instance? Long 1)))
  (prn (ex-message (is (thrown? ArithmeticException (/ 1 0)))))
  (is (thrown-with-msg? Exception #"b.d" (throw (ex-info "bad" {}))))
  (is (near? 1 2))
  (are [x y] (= x y) 1 1 [2] [2]))

(deftest failing
  (testing "outer"
    (testing "inner"
      (is (= [1 "a"] (conj [] 2)) "a message")))
  (is (instance? String 1))
  (is (thrown? Exception 1))
  (is (and 1 nil))
  (is (near? 1 5)))

(deftest nested (failing))
(deftest empty-test)

(let [summary (run-tests)]
  (prn summary (t/successful? summary)))
(prn (t/successful? (run-test empty-test)))
(is (= 1 3))

(deftest throwing
  (is (= 1 (throw (Exception. "in an assertion"))))
  (throw (Exception. "outside")))

(binding [t/report (fn [event] (prn (:type event) (:expected event) (:message event) (ex-message (:actual event))))]
  (throwing)
  (is (pos? 1)))

(defmethod t/report :begin-test-var [event] (println "starting" (:var event)))
(t/test-vars [#'empty-test])
