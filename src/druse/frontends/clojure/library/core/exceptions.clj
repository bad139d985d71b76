;; Throwable and its subclasses. No stack trace is recorded.

(defclass java.lang.Throwable [Serializable] [message ^:mutable cause ^:mutable suppressed]
  (defn new
    ([] (%new Self nil nil nil))
    ([^:known reason]
     (if (instance? Throwable reason)
       (%new Self (throwable-text reason) reason nil)
       (%new Self (checked-message reason) nil nil)))
    ([text origin] (%new Self (checked-message text) (checked-cause origin) nil)))
  (getMessage [this] message)
  (getLocalizedMessage [this] message)
  (getCause [this] cause)
  (initCause [this origin]
    (when (some? cause)
      (throw (IllegalStateException. (str "Can't overwrite cause with " (or origin "a null")) this)))
    (when (identical? origin this)
      (throw (IllegalArgumentException. "Self-causation not permitted" this)))
    (set! cause (checked-cause origin))
    this)
  (addSuppressed [this ^Throwable other] (set! suppressed (conj (or suppressed []) other)) nil)
  (getSuppressed [this] (object-array (or suppressed [])))
  (getStackTrace [this] (%objects))
  (setStackTrace [this trace] nil)
  (fillInStackTrace [this] this)
  (printStackTrace [this] (write-throwable standard-error this))
  (printStackTrace [this writer] (.write-string writer (throwable-report this)))
  (toString [this] (throwable-text this)))

(defn- checked-message [x]
  (if (or (nil? x) (instance? String x)) x (throw-cast x "java.lang.String")))

(defn- checked-cause [x]
  (if (or (nil? x) (instance? Throwable x)) x (throw-cast x "java.lang.Throwable")))

(defn- ^:cold throwable-text ^String [^Throwable e]
  (let [message (.-message e)]
    (cond
      (instance? ExceptionInfo e)
      (join-strings (%objects (class-name e) ": " (or message "null") " " (.toString (.-data e))))

      (nil? message) (class-name e)
      :else (join-strings (%objects (class-name e) ": " message)))))

;; The count ends a circle of causes.
(defn- ^:cold throwable-report ^String [^Throwable e]
  (loop [text (throwable-text e), cause (.-cause e), room 1000]
    (if (and (instance? Throwable cause) (pos? room))
      (recur (join-strings (%objects text "\nCaused by: " (throwable-text cause))) (.-cause cause) (dec room))
      (join-strings (%objects text "\n")))))

(defn- ^:cold write-throwable [^FileWriter writer e] (.write-string writer (throwable-report e)))

(defclass java.lang.Error [Throwable] [])
(defclass java.lang.VirtualMachineError [Error] [])
(defclass java.lang.StackOverflowError [VirtualMachineError] [])
(defclass java.lang.OutOfMemoryError [VirtualMachineError] [])
(defclass java.lang.InternalError [VirtualMachineError] [])
(defclass java.lang.LinkageError [Error] [])
(defclass java.lang.ExceptionInInitializerError [LinkageError] [])
(defclass java.lang.NoClassDefFoundError [LinkageError] [])
(defclass java.lang.IncompatibleClassChangeError [LinkageError] [])
(defclass java.lang.AbstractMethodError [IncompatibleClassChangeError] [])

(defclass java.lang.AssertionError [Error] []
  (defn new
    ([] (%new AssertionError nil nil nil))
    ([^:known detail]
     (cond
       (instance? String detail) (%new AssertionError detail nil nil)
       (nil? detail) (%new AssertionError "null" nil nil)
       :else (%new AssertionError (.toString detail) (when (instance? Throwable detail) detail) nil)))
    ([text origin] (%new AssertionError (checked-message text) (checked-cause origin) nil))))

(defclass java.lang.Exception [Throwable] [])
(defclass java.lang.CloneNotSupportedException [Exception] [])
(defclass java.lang.InterruptedException [Exception] [])
(defclass java.lang.ReflectiveOperationException [Exception] [])
(defclass java.lang.ClassNotFoundException [ReflectiveOperationException] [])
(defclass java.lang.NoSuchFieldException [ReflectiveOperationException] [])
(defclass java.lang.NoSuchMethodException [ReflectiveOperationException] [])

(defclass java.lang.RuntimeException [Exception] [])
(defclass java.lang.ArithmeticException [RuntimeException] [])
(defclass java.lang.ArrayStoreException [RuntimeException] [])
(defclass java.lang.ClassCastException [RuntimeException] [])
(defclass java.lang.IllegalArgumentException [RuntimeException] [])
(defclass java.lang.IllegalThreadStateException [IllegalArgumentException] [])
(defclass java.lang.NumberFormatException [IllegalArgumentException] [])
(defclass java.lang.IllegalMonitorStateException [RuntimeException] [])
(defclass java.lang.IllegalStateException [RuntimeException] [])
(defclass java.lang.IndexOutOfBoundsException [RuntimeException] [])
(defclass java.lang.ArrayIndexOutOfBoundsException [IndexOutOfBoundsException] [])
(defclass java.lang.StringIndexOutOfBoundsException [IndexOutOfBoundsException] [])
(defclass java.lang.NegativeArraySizeException [RuntimeException] [])
(defclass java.lang.NullPointerException [RuntimeException] [])
(defclass java.lang.SecurityException [RuntimeException] [])
(defclass java.lang.UnsupportedOperationException [RuntimeException] [])
(defclass java.lang.IllegalAccessError [IncompatibleClassChangeError] [])

(defclass java.io.IOException [Exception] [])
(defclass java.io.EOFException [IOException] [])
(defclass java.io.FileNotFoundException [IOException] [])
(defclass java.io.UnsupportedEncodingException [IOException] [])
(defclass java.io.UncheckedIOException [RuntimeException] [])

(defclass java.util.ConcurrentModificationException [RuntimeException] [])
(defclass java.util.EmptyStackException [RuntimeException] [])
(defclass java.util.NoSuchElementException [RuntimeException] [])
(defclass java.util.InputMismatchException [NoSuchElementException] [])
(defclass java.util.concurrent.CancellationException [IllegalStateException] [])
(defclass java.util.concurrent.ExecutionException [Exception] [])
(defclass java.util.concurrent.RejectedExecutionException [RuntimeException] [])
(defclass java.util.concurrent.TimeoutException [Exception] [])

(defclass clojure.lang.ArityException [IllegalArgumentException] [])

(defclass ^:abstract clojure.lang.IExceptionInfo [] [] (getData [this]))

(defclass clojure.lang.ExceptionInfo [RuntimeException IExceptionInfo] [data]
  (defn new
    ([text info] (%new ExceptionInfo (checked-message text) nil nil (checked-data info)))
    ([text info origin]
     (%new ExceptionInfo (checked-message text) (checked-cause origin) nil (checked-data info))))
  (getData [this] data))

(defn- checked-data [data]
  (cond
    (instance? IPersistentMap data) data
    (nil? data) (throw (IllegalArgumentException. "Additional data must be non-nil."))
    :else (throw-cast data "clojure.lang.IPersistentMap")))

(defn ex-info
  ([message data] (ExceptionInfo. message data))
  ([message data cause] (ExceptionInfo. message data cause)))

(defn ex-data [e] (when (instance? IExceptionInfo e) (.getData e)))
(defn ex-message [e] (when (instance? Throwable e) (.-message e)))
(defn ex-cause [e] (when (instance? Throwable e) (.-cause e)))

(defn- with-present [m key value] (if (nil? value) m (assoc m key value)))

(defn- throwable-summary [e]
  (-> {:type (symbol (class-name e))}
      (with-present :message (ex-message e))
      (with-present :data (ex-data e))))

(defn Throwable->map [^Throwable outermost]
  (loop [e outermost, via []]
    (let [via (conj via (throwable-summary e))]
      (if-let [cause (ex-cause e)]
        (recur cause via)
        (-> {:via via :trace []}
            (with-present :cause (ex-message e))
            (with-present :data (ex-data e))
            (with-present :phase (:clojure.error/phase (ex-data outermost))))))))

(defn- ^:cold throw-assert [form-text]
  (throw (AssertionError. (join-strings (%objects "Assert failed: " form-text)))))

(defn- ^:cold throw-assert-with [message form-text]
  (throw (AssertionError. (join-strings (%objects "Assert failed: " (str message) "\n" form-text)))))

(defn- ^:cold throw-no-clause [x]
  (throw (IllegalArgumentException. (join-strings (%objects "No matching clause: " (str x))))))
