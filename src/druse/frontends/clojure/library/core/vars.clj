;; Vars, their bindings in each thread, and namespaces.

(defclass druse.Binding [] [bound-var owner ^:volatile value])

;; `bindings` has every Binding in force, at its var's slot, so a look-up needs no search.
(defclass druse.BindingFrame [] [^Objects bindings previous])

;; A var gets one when any thread first binds it.
(defclass druse.BindingSlot [] [^long index])

(defclass clojure.lang.Var [ARef Forwarder]
  [ns-text name-text ^:mutable ^boolean dynamic ^:volatile root ^:volatile slot]
  (deref [this]
    (let [place slot]
      (if (instance? BindingSlot place)
        (let [cell (binding-at (.-index place))]
          (if (instance? Binding cell) (.-value cell) root))
        root)))
  (get [this] (.deref this))
  (call-target [this] (.deref this))
  (set [this value]
    (let [cell (thread-binding this)]
      (validate-state this value)
      (cond
        ;; `clojure.main` runs a program with the core's settings bound.
        (and (nil? cell) dynamic (.equals "clojure.core" ns-text)) (set! root value)
        (not (instance? Binding cell)) (throw-var "Can't change/establish root binding of: " this " with set")
        (identical? (.-owner cell) (thread-state)) (let [^Binding cell cell] (set! (.-value cell) value))
        :else (throw-var "Can't set!: " this " from non-binding thread"))
      value))
  (bindRoot [this value]
    (validate-state this value)
    (let [before root]
      (set! root value)
      (notify-watches this before value))
    nil)
  (getRawRoot [this] root)
  (hasRoot ^boolean [this] (not (instance? Var$Unbound root)))
  (isBound ^boolean [this] (or (not (instance? Var$Unbound root)) (some? (thread-binding this))))
  (isDynamic ^boolean [this] dynamic)
  (setDynamic [this] (set! dynamic true) this)
  (setMeta [this m] (set! metadata m) nil)
  ;; The name and namespace are added when first asked for, since most programs never ask.
  (meta [this]
    (let [m metadata]
      (if (or (nil? ns-text) (instance? Namespace (:ns m)))
        m
        (assoc m :name (symbol name-text) :ns (namespace-named ns-text)))))
  (toSymbol [this] (symbol ns-text name-text))
  (toString [this]
    (if (nil? ns-text) "#<Var: --unnamed-->" (join-strings (%objects "#'" ns-text "/" name-text)))))

(defn- make-var [ns-name name dynamic?]
  (%new Var nil nil ns-name name (if dynamic? true false) (%new Var$Unbound) nil))

(defn- ^:cold throw-var [before ^Var v after]
  (throw (IllegalStateException. (join-strings (%objects before (or (.-name-text v) "null") after)))))

(defn- binding-at [^long index]
  (let [frame (.-frame (thread-state))]
    (when (instance? BindingFrame frame)
      (let [bindings (.-bindings frame)]
        (when (< index (%length bindings)) (%get bindings index))))))

(defn- thread-binding [^Var v]
  (let [slot (.-slot v)]
    (when (instance? BindingSlot slot) (binding-at (.-index slot)))))

(def ^:private next-binding-slot (atom 0))

(defn- binding-index ^long [^Var v]
  (when-not (.-dynamic v)
    (throw-var (join-strings (%objects "Can't dynamically bind non-dynamic var: " (.-ns-text v) "/")) v ""))
  (when (nil? (.-slot v))
    (%cas (.-slot v) nil (BindingSlot. (dec (long (swap! next-binding-slot (fn [^long n] (inc n))))))))
  (let [^BindingSlot slot (.-slot v)] (.-index slot)))

(defn- frame-bindings ^Objects [frame]
  (if (instance? BindingFrame frame) (.-bindings frame) (%objects)))

;; What `with-local-vars` makes. Its root stands for its binding, so that making many uses up no slots.
(defclass druse.LocalVar [Var] []
  (set [this value] (.bindRoot this value) value))

(defn- make-local-var [] (%new LocalVar nil nil nil nil true (%new Var$Unbound) nil))

(defn- with-binding ^Objects [^Objects bindings ^Var v value]
  (let [index (binding-index v)
        n (%length bindings)
        changed (%array Objects (if (< index n) n (inc index)))]
    (validate-state v value)
    (%copy bindings 0 changed 0 n)
    (%set changed index (Binding. v (thread-state) value))
    changed))

(defn- push-binding [v value]
  (let [state (thread-state), frame (.-frame state)]
    (set! (.-frame state) (BindingFrame. (with-binding (frame-bindings frame) v value) frame))
    nil))

(defn push-thread-bindings [values]
  (let [state (thread-state), frame (.-frame state)]
    (set! (.-frame state)
          (BindingFrame. (reduce-kv (fn [bindings v value]
                                      (if (instance? LocalVar v)
                                        (do (.bindRoot v value) bindings)
                                        (with-binding bindings v value)))
                                    (frame-bindings frame)
                                    values)
                         frame))
    nil))

(defn pop-thread-bindings []
  (let [state (thread-state), frame (.-frame state)]
    (if (instance? BindingFrame frame)
      (set! (.-frame state) (.-previous frame))
      (throw (IllegalStateException. "Pop without matching push")))
    nil))

(defn get-thread-bindings []
  (let [bindings (frame-bindings (.-frame (thread-state)))]
    (loop [i 0, values {}]
      (if (< i (%length bindings))
        (let [cell (%get bindings i)]
          (recur (inc i) (if (instance? Binding cell) (assoc values (.-bound-var cell) (.-value cell)) values)))
        values))))

(defn with-bindings* [values f & arguments]
  (push-thread-bindings values)
  (try (apply f arguments) (finally (pop-thread-bindings))))

(defn bound-fn* [f]
  (let [values (get-thread-bindings)]
    (fn [& arguments] (apply with-bindings* values f arguments))))

(defn var? ^boolean [x] (instance? Var x))
(defn var-get [^Var v] (.deref v))
(defn var-set [^Var v value] (.set v value))
(defn bound? ^boolean [& vars] (every? (fn [^Var v] (.isBound v)) vars))
(defn thread-bound? ^boolean [& vars] (every? (fn [v] (thread-binding v)) vars))

(defn alter-var-root
  ([^Var v f]
   (call-locked v (fn [] (let [value (f (.-root v))] (.bindRoot v value) value))))
  ([v f & arguments] (alter-var-root v (fn [root] (apply f root arguments)))))

(defn- bind-roots [values] (reduce-kv (fn [_ ^Var v value] (.bindRoot v value)) nil values))

(defn with-redefs-fn [values f]
  (let [originals (reduce-kv (fn [roots ^Var v _] (assoc roots v (.-root v))) {} values)]
    (try (bind-roots values)
         (f)
         (finally (bind-roots originals)))))

;; A namespace is little more than its name: the compiler has resolved every symbol already.
(defclass clojure.lang.Namespace [AReference] [^String text earlier]
  (getName [this] (symbol text))
  (toString [this] text))

;; The latest namespace, from which `earlier` leads to the rest.
(def ^:private newest-namespace (atom (%new Namespace nil "user" (%new Namespace nil "clojure.core" nil))))

(defn- search-namespaces [newest ^String text]
  (loop [n newest]
    (when (instance? Namespace n)
      (if (.equals text (.-text n)) n (recur (.-earlier n))))))

(defn- namespace-named [text]
  (loop []
    (let [newest (deref newest-namespace)]
      (or (search-namespaces newest text)
          (do (compare-and-set! newest-namespace newest (%new Namespace nil text newest))
              (recur))))))

(def ^:dynamic *ns* (namespace-named "user"))

(defn- enter-namespace [text] (.bindRoot #'*ns* (namespace-named text)))

(defn find-ns [^Symbol name] (search-namespaces (deref newest-namespace) (str name)))
(defn create-ns [^Symbol name] (namespace-named (str name)))

(defn all-ns []
  (loop [n (deref newest-namespace), found nil]
    (if (instance? Namespace n) (recur (.-earlier n) (cons n found)) found)))

(defn the-ns [x]
  (if (instance? Namespace x)
    x
    (or (find-ns x) (throw (Exception. (str "No namespace: " x " found"))))))

(defn ns-name [x] (let [^Namespace n (the-ns x)] (.getName n)))

(defn test [v] (if-let [f (:test (meta v))] (do (f) :ok) :no-test))

;; The front end acts on a `set!` of these.
(def ^:dynamic *warn-on-reflection* false)
(def ^:dynamic *unchecked-math* false)
(def ^:dynamic *assert* true)
(def *file* nil) ; the compiler puts the file's name in its place
