;; The root of all classes, and the classes whose layout the front end knows.

(defclass ^:open java.lang.Object [] []
  (defn new [] (%new Object))
  (getClass [this] (%class-of this))
  (equals ^boolean [this other] (identical? this other))
  (hashCode ^long [this] (identity-hash this))
  (toString [this] (str (.-name (%class-of this)) "@" (Long/toHexString (bit-and (long (.hashCode this)) 0xffffffff)))))

(defn- identity-hash ^long [x]
  (bit-and (unsigned-bit-shift-right (unchecked-multiply (%address x) -7046029254386353131) 32) 0x7fffffff))

(defclass druse.Nil [] [])

;; What a var holds until it is defined.
(defclass clojure.lang.Var$Unbound [AFn] []
  (toString [this] "Unbound")
  (wrong-arity [this n] (throw (IllegalStateException. "Attempting to call unbound fn"))))

;; `bases` are the direct supers and `supers` all of them, as Classes.
(defclass java.lang.Class [] [^String name ^Objects bases ^Objects supers]
  (getName [this] name)
  (isArray ^boolean [this] (.startsWith name "["))
  (getCanonicalName [this] name)
  (getSimpleName [this]
    (subs name (inc (max (long (.lastIndexOf name ".")) (long (.lastIndexOf name "$"))))))
  (toString [this] (.concat "class " name))
  (isInstance ^boolean [this x] (and (some? x) (.isAssignableFrom this (%class-of x))))
  (cast [this x] (if (or (nil? x) (.isInstance this x)) x (throw-cast x name)))
  (isAssignableFrom ^boolean [this ^Class other]
    (let [others (.-supers other)]
      (loop [i 0]
        (cond
          (== i (%length others)) (identical? this other)
          (identical? this (%get others i)) true
          :else (recur (inc i)))))))

(defclass ^:open java.lang.Boolean [Comparable] []
  (def TRUE true)
  (def FALSE false)
  (defn new [x] (Boolean/valueOf x))
  (defn parseBoolean ^boolean [text] (and (some? text) (.equalsIgnoreCase "true" text)))
  (defn valueOf ^boolean [x] (if (instance? Boolean x) x (Boolean/parseBoolean x)))
  (booleanValue ^boolean [this] this)
  (hashCode ^long [this] (if this 1231 1237))
  (compareTo ^long [this ^Boolean other] (- (if this 1 0) (if other 1 0)))
  (toString [this] (if this "true" "false")))

(defclass ^:abstract druse.Array [] [])
(defclass ^{:elements :object :name "[Ljava.lang.Object;"} druse.Objects [Array] [])
(defclass ^{:elements :i64 :name "[J"} druse.Longs [Array] [])
(defclass ^{:elements :i32 :name "[I"} druse.Ints [Array] [])
(defclass ^{:elements :i16 :name "[S"} druse.Shorts [Array] [])
(defclass ^{:elements :i8 :name "[B"} druse.Bytes [Array] [])
(defclass ^{:elements :u16 :name "[C"} druse.Chars [Array] [])
(defclass ^{:elements :i8 :name "[Z"} druse.Booleans [Array] [])
(defclass ^{:elements :f64 :name "[D"} druse.Doubles [Array] [])
(defclass ^{:elements :f32 :name "[F"} druse.Floats [Array] [])

;; A protocol is a class whose `isInstance` also knows of extensions.
(defclass druse.Protocol [] [^String name test]
  (toString [this] name))

(defn class [x] (if (nil? x) nil (%class-of x)))
(defn class? ^boolean [x] (instance? Class x))
(defn cast [^Class c x] (.cast c x))
(defn instance? ^boolean [^Class c x] (.isInstance c x))
(defn satisfies? ^boolean [^Protocol protocol x] ((.-test protocol) x))
(defn identical? ^boolean [a b] (identical? a b))
(defn not ^boolean [x] (not x))
(defn nil? ^boolean [x] (nil? x))
(defn some? ^boolean [x] (some? x))
(defn true? ^boolean [x] (identical? x true))
(defn false? ^boolean [x] (identical? x false))
(defn boolean ^boolean [x] (if x true false))
(defn boolean? ^boolean [x] (instance? Boolean x))
(defn any? ^boolean [x] true)
