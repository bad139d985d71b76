;; Reads EDN at run time. code_reader.clj adds the rest of Clojure's syntax.

(defclass druse.TextCursor [] [^String text ^:mutable ^long at]
  (read ^long [this]
    (if (< at (%length text))
      (let [unit (%get text at)] (set! at (inc at)) unit)
      -1))
  (unread [this unit] (set! at (dec at)) nil))

;; `source` has `read` and `unread`. `syntax` is nil for EDN, and otherwise a CodeSyntax.
(defclass druse.FormReader [] [source options syntax ^:mutable ^long discarding])

(defn- new-form-reader ^FormReader [source options syntax] (FormReader. source options syntax 0))
(defn- reads-code? ^boolean [^FormReader r] (instance? CodeSyntax (.-syntax r)))
(defn- take-unit ^long [^FormReader r] (long (.read (.-source r))))
(defn- give-unit [^FormReader r ^long unit] (when (>= unit 0) (.unread (.-source r) unit)))

(defn- ^:cold throw-reading
  ([problem] (throw (RuntimeException. problem)))
  ([problem detail] (throw (RuntimeException. (join-two problem (text-of detail))))))

(defn- reader-space? ^boolean [^long unit] (or (== unit 44) (whitespace-point? unit)))

(defn- ends-token? ^boolean [r ^long unit]
  (or (< unit 0)
      (reader-space? unit)
      (>= (unit-index (if (reads-code? r) "()[]{}\";^\\@`~" "()[]{}\";^\\") unit 0) 0)))

(defn- take-visible-unit ^long [r]
  (let [unit (take-unit r)]
    (if (reader-space? unit) (recur r) unit)))

(defn- skip-line [r]
  (let [unit (take-unit r)]
    (if (or (< unit 0) (== unit 10) (== unit 13)) r (recur r))))

;; A number also ends at each unit of `stops`.
(defn- read-token ^String [r ^long lead ^String stops]
  (let [b (new-builder 16)]
    (loop [unit lead]
      (append-unit b unit)
      (let [following (take-unit r)]
        (if (or (ends-token? r following) (>= (unit-index stops following 0) 0))
          (do (give-unit r following) (builder-text b))
          (recur following))))))

(defn- valid-name? ^boolean [^String s]
  (let [n (%length s)
        start (if (or (same-string? s "/") (.endsWith s "//")) (dec n) (inc (string-last-index s "/" n)))]
    (and (< start n)
         (not (point-among? (%get s start) 48 10))
         (or (== start 0)
             (and (> start 1) (not (point-among? (%get s 0) 47 11)) (not (== (%get s (- start 2)) 58)))))))

(defn- interpret-token [^FormReader r ^String token]
  (let [colon? (== (%get token 0) 58)
        syntax (.-syntax r)]
    (cond
      (same-string? token "nil") nil
      (same-string? token "true") true
      (same-string? token "false") false

      (or (.endsWith token ":")
          (>= (string-index token "::" 1) 0)
          (not (or (valid-name? token) (and colon? (valid-name? (subs token 1)))))
          (and (not (reads-code? r)) (or (>= (unit-index token 64 0) 0) (>= (unit-index token 96 0) 0)
                                         (>= (unit-index token 126 0) 0) (string-at? token "::" 0))))
      (throw-reading "Invalid token: " token)

      (and (instance? CodeSyntax syntax) (string-at? token "::" 0)) (read-own-keyword token)
      colon? (keyword (subs token 1))
      :else (parse-symbol token))))

(defn- read-atom [r ^long lead]
  (let [digit (if (or (== lead 43) (== lead 45))
                (let [following (take-unit r)] (give-unit r following) following)
                lead)]
    (if (point-among? digit 48 10)
      (let [token (read-token r lead (if (reads-code? r) "#'%" "#"))]
        (or (parse-number token) (throw (NumberFormatException. (join-two "Invalid number: " token)))))
      (interpret-token r (read-token r lead "")))))

;; The value of the digits from `start` on, or -1.
(defn- escape-value ^long [^String digits ^long start ^long radix]
  (loop [i start, value 0]
    (if (< i (%length digits))
      (let [digit (digit-value (%get digits i) radix)]
        (if (< digit 0) -1 (recur (inc i) (+ (* value radix) digit))))
      value)))

(defn- read-numeric-escape ^long [r ^long radix ^long most]
  (loop [n 0, value 0]
    (let [unit (if (< n most) (take-unit r) -1)
          digit (digit-value unit radix)]
      (cond
        (>= digit 0) (recur (inc n) (+ (* value radix) digit))
        (and (== radix 16) (== n 0)) (throw-reading "Invalid unicode escape: \\u" (when (>= unit 0) (%char unit)))
        (not (ends-token? r unit)) (throw (IllegalArgumentException. (join-two "Invalid digit: " (unit-to-string unit))))
        (and (== radix 16) (< n most))
        (throw (IllegalArgumentException. (join-three "Invalid character length: " (Long/toString n) ", should be: 4")))
        (and (== radix 8) (> value 255)) (throw-reading "Octal escape sequence must be in range [0, 377].")
        :else (do (give-unit r unit) value)))))

(defn- read-string-escape ^long [r]
  (let [letter (take-unit r)
        simple (unit-index "\"\\ntrfb" letter 0)]
    (cond
      (>= simple 0) (%get "\"\\\n\t\r\f\b" simple)
      (== letter (%code \u)) (read-numeric-escape r 16 4)
      (point-among? letter 48 10) (do (give-unit r letter) (read-numeric-escape r 8 3))
      (< letter 0) (throw-reading "EOF while reading string")
      :else (throw-reading "Unsupported escape character: \\" (%char letter)))))

(defn- read-quoted-text ^String [r]
  (let [b (new-builder 16)]
    (loop []
      (let [unit (take-unit r)]
        (cond
          (== unit 34) (builder-text b)
          (< unit 0) (throw-reading "EOF while reading string")
          :else (do (append-unit b (if (== unit 92) (read-string-escape r) unit)) (recur)))))))

(defn- read-character [r]
  (let [lead (take-unit r)
        ^String token (if (< lead 0) (throw-reading "EOF while reading character") (read-token r lead ""))
        named (look-up-points "~newline=\n~space= ~tab=\t~backspace=\b~formfeed=\f~return=\r~" token)
        code (cond
               (== (%length token) 1) lead
               named (string-hash-code named)
               (and (== lead (%code \u)) (== (%length token) 5)) (escape-value token 1 16)
               (and (== lead (%code \o)) (<= (%length token) 4)) (escape-value token 1 8)
               :else -1)]
    (if (or (< code 0) (and (== lead (%code \o)) (> code 255)) (point-among? code 0xD800 2048))
      (throw-reading "Unsupported character: \\" token)
      (%char code))))

;; The next form. It is the reader itself for what stands for no form, and a Splice for several.
(defn- read-piece [^FormReader r ^long unit]
  (let [syntax (.-syntax r)]
    (cond
      (< unit 0) (throw-reading "EOF while reading")
      (== unit (%code \()) (list-of-array (read-delimited r \)))
      (== unit (%code \[)) (vector-of-array (read-delimited r \]))
      (== unit (%code \{)) (map-of-array (read-pairs r))
      (>= (unit-index ")]}" unit 0) 0) (throw-reading "Unmatched delimiter: " (%char unit))
      (== unit 34) (read-quoted-text r)
      (== unit 92) (read-character r)
      (== unit (%code \;)) (skip-line r)
      (== unit (%code \^)) (read-with-metadata r)
      (== unit (%code \#)) (read-dispatch r (take-unit r))
      (and (instance? CodeSyntax syntax) (>= (unit-index "'@~`%" unit 0) 0)) (read-prefixed r syntax unit)
      :else (read-atom r unit))))

(defclass druse.Splice [] [forms])

(defn- read-form [r]
  (let [form (read-piece r (take-visible-unit r))]
    (cond
      (identical? form r) (recur r)
      (instance? Splice form) (throw-reading "Reader conditional splicing not allowed at the top level.")
      :else form)))

(defn- read-top-form [^FormReader r]
  (let [unit (take-visible-unit r)
        otherwise (get (.-options r) :eof :eofthrow)]
    (if (and (< unit 0) (not (identical? otherwise :eofthrow)))
      otherwise
      (let [form (read-piece r unit)]
        (cond
          (identical? form r) (recur r)
          (instance? Splice form) (throw-reading "Reader conditional splicing not allowed at the top level.")
          :else form)))))

(defn- read-delimited ^Objects [r ^Character closer]
  (loop [^Objects forms (%array Objects 8), n 0, pending nil]
    (cond
      (== n (%length forms)) (recur (resized-objects forms n (* 2 n)) n pending)
      pending (do (%set forms n (first pending)) (recur forms (inc n) (next pending)))
      :else (let [unit (take-visible-unit r)]
              (if (== unit (%code closer))
                (resized-objects forms n n)
                (let [form (read-piece r unit)]
                  (cond
                    (identical? form r) (recur forms n nil)
                    (instance? Splice form) (recur forms n (seq (.-forms form)))
                    :else (do (%set forms n form) (recur forms (inc n) nil)))))))))

(defn- read-pairs ^Objects [r]
  (let [forms (read-delimited r \})]
    (when (== 1 (bit-and (%length forms) 1)) (throw-reading "Map literal must contain an even number of forms"))
    forms))

(defn- read-with-metadata [r]
  (let [given (read-form r)
        added (cond
                (keyword? given) {given true}
                (or (symbol? given) (string? given)) {:tag given}
                (map? given) given
                :else (throw (IllegalArgumentException. "Metadata must be Symbol,Keyword,String or Map")))
        form (read-form r)]
    (when-not (instance? IObj form) (throw (IllegalArgumentException. "Metadata can only be applied to IMetas")))
    (with-meta form (reduce (fn [m entry] (assoc m (key entry) (val entry))) (meta form) added))))

(defn- qualify-key [ns k]
  (let [own (when (ident? k) (namespace k))
        make (fn [ns] (if (keyword? k) (keyword ns (name k)) (symbol ns (name k))))]
    (cond
      (not (ident? k)) k
      (nil? own) (make ns)
      (same-string? own "_") (make nil)
      :else k)))

(defn- read-namespaced-map [^FormReader r]
  (let [token (read-token r 58 "")
        ns (cond
             (and (instance? CodeSyntax (.-syntax r)) (same-string? token "::")) (str *ns*)
             (and (> (%length token) 1) (< (unit-index token 47 0) 0) (< (unit-index token 58 1) 0)) (subs token 1)
             :else (throw-reading "Namespaced map must specify a valid namespace: " (subs token 1)))]
    (when-not (== (take-visible-unit r) (%code \{)) (throw-reading "Namespaced map must specify a map"))
    (let [forms (read-pairs r)]
      (dotimes [i (quot (%length forms) 2)]
        (%set forms (* 2 i) (qualify-key ns (%get forms (* 2 i)))))
      (map-of-array forms))))

(defn- read-symbolic-value [r]
  (let [word (text-of (read-form r))]
    (cond
      (same-string? word "Inf") ##Inf
      (same-string? word "-Inf") ##-Inf
      (same-string? word "NaN") ##NaN
      :else (throw-reading "Unknown symbolic value: ##" word))))

(defn- read-uuid-literal [text]
  (if (string? text) (UUID/fromString text) (throw (IllegalArgumentException. "#uuid data reader expected string"))))

(defn- read-tagged [^FormReader r]
  (let [tag (read-form r)
        form (if (symbol? tag) (read-form r) (throw-reading "Reader tag must be a symbol"))
        given (get (get (.-options r) :readers) tag)
        fallback (get (.-options r) :default)]
    (cond
      (> (.-discarding r) 0) form
      given (given form)
      (.equals tag 'uuid) (read-uuid-literal form)
      (.equals tag 'inst) (parse-instant form)
      fallback (fallback tag form)
      :else (throw-reading "No reader function for tag " tag))))

(defn- read-dispatch [^FormReader r ^long unit]
  (let [syntax (.-syntax r)]
    (cond
      (< unit 0) (throw-reading "EOF while reading character")
      (== unit (%code \{)) (set-of-array (read-delimited r \}))
      (== unit (%code \_)) (do (read-form r) r)
      (== unit (%code \#)) (read-symbolic-value r)
      (== unit (%code \^)) (read-with-metadata r)
      (== unit (%code \:)) (read-namespaced-map r)
      (== unit (%code \<)) (throw-reading "Unreadable form")
      (and (instance? CodeSyntax syntax) (>= (unit-index "'\"(!?=" unit 0) 0)) (read-code-dispatch r syntax unit)
      (or (reads-code? r) (letter-point? unit)) (do (give-unit r unit) (read-tagged r))
      :else (throw-reading "No dispatch macro for: " (%char unit)))))
