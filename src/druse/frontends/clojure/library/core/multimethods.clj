;; Hierarchies and multimethods.

(defn type [x] (or (get (meta x) :type) (class x)))

;; Classes that the JVM lacks are left out.
(defn- jvm-classes [^Objects classes]
  (seq (remove (fn [^Class c] (.startsWith (.-name c) "druse.")) (seq classes))))

(defn bases [c] (when (some? c) (let [^Class c c] (jvm-classes (.-bases c)))))
(defn supers [c] (when (some? c) (let [^Class c c] (not-empty (set (jvm-classes (.-supers c)))))))

(defn make-hierarchy [] {:parents {} :descendants {} :ancestors {}})

(def ^:private global-hierarchy (atom (make-hierarchy)))

(defn- derived-from? ^boolean [h child parent] (contains? (get (get h :ancestors) child) parent))

(defn- class-isa? ^boolean [h ^Class child parent]
  (or (and (instance? Class parent) (.isAssignableFrom parent child))
      (let [others (.-supers child)]
        (loop [i 0]
          (and (< i (%length others)) (or (derived-from? h (%get others i) parent) (recur (inc i))))))))

(defn isa?
  (^boolean [child parent] (isa? (deref global-hierarchy) child parent))
  (^boolean [h child parent]
   (cond
     (or (= child parent) (derived-from? h child parent)) true
     (instance? Class child) (class-isa? h child parent)
     (and (vector? child) (vector? parent) (== (count child) (count parent)))
     (loop [i 0]
       (or (== i (count child)) (and (isa? h (nth child i) (nth parent i)) (recur (inc i)))))
     :else false)))

(defn parents
  ([tag] (parents (deref global-hierarchy) tag))
  ([h tag]
   (let [derived (get (get h :parents) tag)]
     (not-empty (if (class? tag) (into (set (bases tag)) derived) derived)))))

(defn ancestors
  ([tag] (ancestors (deref global-hierarchy) tag))
  ([h tag]
   (let [table (get h :ancestors)]
     (not-empty
      (if (class? tag)
        (reduce (fn [found c] (into found (get table c))) (set (supers tag)) (cons tag (supers tag)))
        (get table tag))))))

(defn descendants
  ([tag] (descendants (deref global-hierarchy) tag))
  ([h tag]
   (when (class? tag) (throw (UnsupportedOperationException. "Can't get descendants of classes")))
   (not-empty (get (get h :descendants) tag))))

;; Adds all of `targets` to the set of each of `sources`.
(defn- relate-all [table sources targets]
  (reduce (fn [table source] (assoc table source (into (get table source #{}) targets))) table sources))

(defn derive
  ([tag parent]
   (when-not (namespace parent) (throw-assert "(namespace parent)"))
   (when-not (or (class? tag) (and (instance? Named tag) (namespace tag)))
     (throw-assert "(or (class? tag) (and (instance? clojure.lang.Named tag) (namespace tag)))"))
   (swap! global-hierarchy (fn [h] (derive h tag parent)))
   nil)
  ([h tag parent]
   (when (= tag parent) (throw-assert "(not= tag parent)"))
   (when-not (or (class? tag) (instance? Named tag))
     (throw-assert "(or (class? tag) (instance? clojure.lang.Named tag))"))
   (when-not (instance? Named parent) (throw-assert "(instance? clojure.lang.Named parent)"))
   (let [direct (:parents h), above (:ancestors h), below (:descendants h)]
     (cond
       (contains? (direct tag) parent) h
       (contains? (above tag) parent) (throw (Exception. (print-str tag "already has" parent "as ancestor")))
       (contains? (above parent) tag)
       (throw (Exception. (print-str "Cyclic derivation:" parent "has" tag "as ancestor")))
       :else
       (let [lower (cons tag (below tag)), upper (cons parent (above parent))]
         {:parents (relate-all direct [tag] [parent])
          :ancestors (relate-all above lower upper)
          :descendants (relate-all below upper lower)})))))

(defn underive
  ([tag parent] (swap! global-hierarchy (fn [h] (underive h tag parent))) nil)
  ([h tag parent]
   (let [direct (:parents h)]
     (if (contains? (direct tag) parent)
       (reduce-kv (fn [rebuilt child its-parents]
                    (reduce (fn [rebuilt p] (derive rebuilt child p)) rebuilt its-parents))
                  (make-hierarchy)
                  (assoc direct tag (disj (direct tag) parent)))
       h))))

;; All that a multimethod knows, replaced as a whole. `chosen` is right only for `hierarchy`.
(defclass druse.MethodTables [] [by-value preferences hierarchy chosen])

(defclass clojure.lang.MultiFn [AFn] [title dispatchFn defaultDispatchVal hierarchy ^:volatile tables]
  (invoke [this] ((method-for this (dispatchFn))))
  (invoke [this a] ((method-for this (dispatchFn a)) a))
  (invoke [this a b] ((method-for this (dispatchFn a b)) a b))
  (invoke [this a b c] ((method-for this (dispatchFn a b c)) a b c))
  (invoke [this a b c d] ((method-for this (dispatchFn a b c d)) a b c d))
  (invoke [this a b c d e] ((method-for this (dispatchFn a b c d e)) a b c d e))
  (invoke [this a b c d e f] ((method-for this (dispatchFn a b c d e f)) a b c d e f))
  (applyTo [this arguments] (apply-to (method-for this (apply-to dispatchFn arguments)) arguments))
  (addMethod [this value f] (change-methods this (fn [table] (assoc table value f)) identity))
  (getMethod [this value] (get-method this value)))

(defn- make-multimethod [name dispatch default hierarchy]
  (MultiFn. name dispatch default (or hierarchy global-hierarchy)
            (MethodTables. PersistentHashMap/EMPTY PersistentHashMap/EMPTY nil {})))

(defn- method-tables ^MethodTables [^MultiFn multi] (.-tables multi))

(defn- change-methods [^MultiFn multi change-table change-preferences]
  (loop []
    (let [old (method-tables multi)
          changed (MethodTables. (change-table (.-by-value old)) (change-preferences (.-preferences old)) nil {})]
      (if (%cas (.-tables multi) old changed) multi (recur)))))

(defn- direct-parents [h tag]
  (let [derived (seq (get (get h :parents) tag))]
    (if (instance? Class tag) (reduce conj derived (.-bases tag)) derived)))

(defn- preferred? ^boolean [preferences h x y]
  (and (pos? (count preferences))
       (or (contains? (get preferences x) y)
           (some (fn [p] (preferred? preferences h x p)) (direct-parents h y))
           (some (fn [p] (preferred? preferences h p y)) (direct-parents h x)))))

(defn- ^:cold throw-ambiguous [^MultiFn multi value x y]
  (throw (IllegalArgumentException.
          (str "Multiple methods in multimethod '" (.-title multi) "' match dispatch value: " (printed-text value)
               " -> " (printed-text x) " and " (printed-text y) ", and neither is preferred"))))

(defn- ^:opaque choose-method [^MultiFn multi ^MethodTables tables h value]
  (let [table (.-by-value tables)
        preferences (.-preferences tables)
        beats? (fn [x y] (or (preferred? preferences h x y) (isa? h x y)))
        best (reduce (fn [best entry]
                       (let [candidate (key entry)]
                         (cond
                           (not (isa? h value candidate)) best
                           (or (nil? best) (beats? candidate (key best))) entry
                           (beats? (key best) candidate) best
                           :else (throw-ambiguous multi value candidate (key best)))))
                     nil
                     table)
        method (if best (val best) (get table (.-defaultDispatchVal multi)))
        chosen (if (identical? h (.-hierarchy tables)) (.-chosen tables) {})]
    ;; A default method may see endless different values, so only so many are remembered.
    (when (and (some? method) (< (count chosen) 4096))
      (%cas (.-tables multi) tables (MethodTables. table preferences h (assoc chosen value method))))
    method))

(defn get-method [^MultiFn multi value]
  (let [tables (method-tables multi), h (deref (.-hierarchy multi))]
    (or (when (identical? h (.-hierarchy tables)) (get (.-chosen tables) value))
        (choose-method multi tables h value))))

(defn- ^:cold throw-no-dispatch [^MultiFn multi value]
  (throw (IllegalArgumentException.
          (join-strings (%objects "No method in multimethod '" (.-title multi)
                                  "' for dispatch value: " (if (nil? value) "null" (str value)))))))

(defn- method-for [multi value] (or (get-method multi value) (throw-no-dispatch multi value)))

(defn methods [multi] (.-by-value (method-tables multi)))
(defn prefers [multi] (.-preferences (method-tables multi)))
(defn remove-method [multi value] (change-methods multi (fn [table] (dissoc table value)) identity))
(defn remove-all-methods [multi] (change-methods multi empty empty))

(defn prefer-method [^MultiFn multi x y]
  (when (preferred? (prefers multi) (deref (.-hierarchy multi)) y x)
    (throw (IllegalStateException.
            (str "Preference conflict in multimethod '" (.-title multi) "': " y " is already preferred to " x))))
  (change-methods multi identity (fn [preferences] (relate-all preferences [x] [y]))))
