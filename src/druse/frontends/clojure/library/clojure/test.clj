(ns clojure.test)

;; The front end's `is` passes its form as text, and its place as "file:line".

(def ^:dynamic *load-tests* true)
(def ^:dynamic *stack-trace-depth* nil)
(def ^:dynamic *report-counters* nil)
(def ^:dynamic *initial-report-counters* {:test 0 :pass 0 :fail 0 :error 0})
(def ^:dynamic *testing-vars* ())
(def ^:dynamic *testing-contexts* ())
(def ^:dynamic *test-out* standard-output)
(def ^:dynamic ^:private *assertion-place* nil)

(defmacro with-test-out [& body] `(binding [*out* *test-out*] ~@body))

;;; Reports

(defclass druse.FormText [SelfPrinting] [text]
  (print-to [this w readably?] (.write-string w text)))

(defn inc-report-counter [kind]
  (when-some [counters *report-counters*]
    (dosync (commute counters (fn [counts] (assoc counts kind (inc (long (get counts kind 0)))))))))

(defn- spaced [items] (reduce (fn [text x] (if text (str text " " x) (str x))) nil items))

(defn testing-vars-str [event]
  (str "(" (spaced (reverse (map (fn [v] (:name (meta v))) *testing-vars*))) ") (" (:file event) ":" (:line event) ")"))

(defn testing-contexts-str [] (str (spaced (reverse *testing-contexts*))))

(defn- show-causes [^Throwable e]
  (println (str (class-name e) ":") (ex-message e))
  (when-some [data (ex-data e)] (prn data))
  (println " at [empty stack trace]")
  (when-some [cause (ex-cause e)]
    (print "Caused by: ")
    (recur cause)))

(defn- show-problem [heading event]
  (println heading (testing-vars-str event))
  (when (seq *testing-contexts*) (println (testing-contexts-str)))
  (when-let [message (:message event)] (println message))
  (println "expected:" (pr-str (:expected event)))
  (print "  actual: ")
  (if (and (= :error (:type event)) (instance? Throwable (:actual event)))
    (show-causes (:actual event))
    (prn (:actual event))))

(defn- show-summary [counts]
  (println (str "\nRan " (:test counts) " tests containing " (+ (:pass counts) (:fail counts) (:error counts))
                " assertions.\n" (:fail counts) " failures, " (:error counts) " errors.")))

(defn- standard-report [event]
  (let [kind (:type event)]
    (binding [*out* *test-out*]
      (cond
        (= kind :pass) (inc-report-counter :pass)
        (= kind :fail) (do (inc-report-counter :fail) (show-problem "\nFAIL in" event))
        (= kind :error) (do (inc-report-counter :error) (show-problem "\nERROR in" event))
        (= kind :summary) (show-summary event)
        (= kind :begin-test-ns) (println "\nTesting" (ns-name (:ns event)))
        (or (= kind :end-test-ns) (= kind :begin-test-var) (= kind :end-test-var)) nil
        :else (prn event)))))

;; The first use of `report` puts a ReportHook here. Without one, neither it nor the reader is compiled.
(defclass druse.ReportHook [] [])
(def ^:private report-hook (%array Objects 1))

(def ^:dynamic report
  (let [multi (make-multimethod "report" :type :default nil)]
    (run! (fn [kind] (.addMethod multi kind standard-report))
          [:default :pass :fail :error :summary :begin-test-ns :end-test-ns :begin-test-var :end-test-var])
    (%set report-hook 0 (ReportHook.))
    multi))

(defn- with-form-read [event]
  (let [expected (:expected event)]
    (if (instance? FormText expected) (assoc event :expected (read-string (.-text expected))) event)))

(defn- with-place [event place]
  (if (instance? String place)
    (let [colon (long (.lastIndexOf place ":"))]
      (merge {:file (subs place 0 colon) :line (parse-long (subs place (inc colon)))} event))
    event))

(defn- report-at [place event]
  (let [hook (%get report-hook 0)
        event (if (or (= :fail (:type event)) (= :error (:type event))) (with-place event place) event)]
    (if (instance? ReportHook hook) (report (with-form-read event)) (standard-report event))))

(defn do-report [event] (report-at *assertion-place* event))

;;; Assertions

(defn- report-outcome [kind text place message actual]
  (report-at place {:type kind :expected (FormText. text) :actual actual :message message}))

(defn- judge [passed text place message actual]
  (report-outcome (if passed :pass :fail) text place message actual))

(defn- guarded [text place message f]
  (try (f) (catch Throwable e (report-outcome :error text place message e) nil)))

(defn- is-value [text place message thunk]
  (guarded text place message (fn [] (let [value (thunk)] (judge value text place message value) value))))

(defn- operator-symbol [^String text]
  (let [space (long (.indexOf text " "))]
    (symbol (subs text 1 (if (neg? space) (dec (count text)) space)))))

(defn- is-call [text place message f thunk]
  (guarded text place message
           (fn []
             (let [arguments (thunk), value (apply f arguments), call (cons (operator-symbol text) arguments)]
               (judge value text place message (if value call (list 'not call)))
               value))))

(defn- is-instance [text place message c thunk]
  (guarded text place message
           (fn []
             (let [x (thunk), result (instance? c x)]
               (judge result text place message (class x))
               result))))

(defn- expect-throw [text place message c acceptable? thunk]
  (guarded text place message
           (fn []
             (let [e (try (thunk) nil (catch Throwable e (if (instance? c e) e (throw e))))]
               (judge (and e (acceptable? e)) text place message e)
               e))))

(defn- is-thrown [text place message c thunk] (expect-throw text place message c (fn [_] true) thunk))

(defn- is-thrown-with-msg [text place message c pattern thunk]
  (expect-throw text place message c (fn [e] (re-find pattern (ex-message e))) thunk))

(defn- is-custom [text place message thunk]
  (binding [*assertion-place* place] (guarded text place message thunk)))

(defn- testing-call [context thunk]
  (binding [*testing-contexts* (conj *testing-contexts* context)] (thunk)))

(defn assert-any [message form] `(is-value ~(pr-str form) *assertion-place* ~message (fn [] ~form)))

(defn assert-predicate [message form]
  `(is-call ~(pr-str form) *assertion-place* ~message ~(first form) (fn [] ~(vec (rest form)))))

;; The front end expands the built-in kinds itself, and calls this for those that a program adds.
(defmulti assert-expr
  (fn [message form] (cond (nil? form) :always-fail, (seq? form) (first form), :else :default)))

(defmethod assert-expr :default [message form] `(is ~form ~message))

;;; Running

;; Each namespace's tests by name. As on the JVM, they run in the order of that hash map.
(def ^:private registered-tests (atom {}))

(defn- register-test [v body]
  (when *load-tests*
    (let [details (reset-meta! v (assoc (meta v) :test body))]
      (swap! registered-tests
             (fn [tests]
               (assoc tests (:ns details) (assoc (get tests (:ns details) PersistentHashMap/EMPTY) (:name details) v))))))
  v)

(defn use-fixtures [kind & fixtures]
  (reset-meta! *ns* (assoc (meta *ns*)
                           (cond
                             (= kind :each) :clojure.test/each-fixtures
                             (= kind :once) :clojure.test/once-fixtures
                             :else (throw (IllegalArgumentException.
                                           (str "No method in multimethod 'use-fixtures' for dispatch value: " kind))))
                           fixtures)))

(defn compose-fixtures [outer inner] (fn [body] (outer (fn [] (inner body)))))
(defn join-fixtures [fixtures] (reduce compose-fixtures (fn [body] (body)) fixtures))

(defn ^:dynamic test-var [v]
  (when-let [body (:test (meta v))]
    (binding [*testing-vars* (conj *testing-vars* v)]
      (do-report {:type :begin-test-var :var v})
      (inc-report-counter :test)
      (try (body)
           (catch Throwable e
             (do-report {:type :error :message "Uncaught exception, not in assertion." :expected nil :actual e})))
      (do-report {:type :end-test-var :var v}))))

(defn- test-with-fixtures [ns vars]
  (let [around-each (join-fixtures (:clojure.test/each-fixtures (meta ns)))
        around-all (join-fixtures (:clojure.test/once-fixtures (meta ns)))]
    (around-all (fn [] (run! (fn [v] (when (:test (meta v)) (around-each (fn [] (test-var v))))) vars)))))

(defn test-vars [vars]
  (run! (fn [group] (test-with-fixtures (key group) (val group))) (group-by (fn [v] (:ns (meta v))) vars)))

(defn test-all-vars [ns]
  (let [ns (the-ns ns)]
    (when-let [vars (vals (get (deref registered-tests) ns))] (test-with-fixtures ns vars))
    nil))

(defn- counting-in [ns f]
  (binding [*report-counters* (ref *initial-report-counters*)]
    (do-report {:type :begin-test-ns :ns ns})
    (f)
    (do-report {:type :end-test-ns :ns ns})
    (deref *report-counters*)))

(defn test-ns [ns] (counting-in (the-ns ns) (fn [] (test-all-vars ns))))

(defn- summarise [counts]
  (let [summary (assoc counts :type :summary)]
    (do-report summary)
    summary))

(defn- add-counts [total counts] (reduce-kv (fn [total kind n] (assoc total kind (+ (get total kind 0) n))) total counts))

(defn run-tests
  ([] (summarise (test-ns *ns*)))
  ([ns & more] (summarise (reduce (fn [total ns] (add-counts total (test-ns ns))) (test-ns ns) more))))

(defn run-all-tests
  ([] (apply run-tests (all-ns)))
  ([pattern] (apply run-tests (filter (fn [ns] (re-matches pattern (str ns))) (all-ns)))))

(defn run-test-var [v] (summarise (counting-in (:ns (meta v)) (fn [] (test-vars [v])))))
(defmacro run-test [name] `(run-test-var (var ~name)))

(defn successful? ^boolean [summary] (and (zero? (:fail summary 0)) (zero? (:error summary 0))))
