;; The sets of code points that a regex names.

;; `kind` is a range, \-; a mask of general categories in `low`, \p; the set `left` in any case, \i, for points
;; up to `high`; or \|, \& or \^ of `left` and `right`. Only a set that an instruction tests has `ascii`.
(defclass druse.PointSet [] [kind ^long low ^long high left right ^:mutable ascii])

(defn- point-range [^long low ^long high] (PointSet. \- low high nil nil nil))
(defn- combine-points [kind left right] (if (nil? left) right (PointSet. kind 0 0 left right nil)))
(defn- other-points [points] (PointSet. \^ 0 0 points nil nil))
(defn- category-points [^long mask] (PointSet. \p mask 0 nil nil nil))

(defn- holds-point? ^boolean [^PointSet points ^long point]
  (let [kind (.-kind points)
        left (.-left points)]
    (cond
      (identical? kind \-) (and (>= point (.-low points)) (<= point (.-high points)))
      (identical? kind \|) (or (holds-point? (.-right points) point) (recur left point))
      (identical? kind \&) (and (holds-point? (.-right points) point) (recur left point))
      (identical? kind \^) (not (holds-point? left point))
      (identical? kind \p) (in-categories? point (.-low points))
      :else (or (holds-point? left point)
                (and (<= point (.-high points))
                     (or (holds-point? left (upper-point point)) (holds-point? left (folded-point point))))))))

(defn- tabulate-points [^PointSet points]
  (let [table (%array Bytes 128)]
    (dotimes [point 128]
      (when (holds-point? points point) (%set table point 1)))
    (set! (.-ascii points) table)
    points))

;; Each two units of the text are the ends of a range.
(defn- ranges-of [^String ends]
  (loop [i 0, points nil]
    (if (< i (%length ends))
      (recur (+ i 2) (combine-points \| points (point-range (%get ends i) (%get ends (inc i)))))
      points)))

;; The value of a name in a text of the form "~name=value~other=value~". A value has no tilde.
(defn- look-up-points [^String table ^String name]
  (let [at (string-index table (join-three "~" name "=") 0)
        start (+ at (%length name) 2)]
    (when (and (>= at 0) (< (unit-index name 126 0) 0))
      (string-slice table start (unit-index table 126 start)))))

(defn- ascii-points [name]
  (let [ends (look-up-points "~Lower=az~Upper=AZ~Alpha=azAZ~Digit=09~Alnum=azAZ09~XDigit=09afAF~Word=azAZ09__~Space=\t\r  ~Blank=\t\t  ~Cntrl=\u0000\u001F\u007F\u007F~ASCII=\u0000\u007F~L1=\u0000\u00FF~" name)]
    (cond
      ends (ranges-of ends)
      (same-string? name "Punct") (ranges-of "!/:@[`{~")
      (same-string? name "Graph") (ranges-of "!~")
      (same-string? name "Print") (ranges-of " ~"))))

;; The categories whose names start with any of the words.
(defn- categories-named ^long [^String words]
  (let [names "CnLuLlLtLmLoMnMeMcNdNlNoZsZlZpCcCf--CoCsPdPsPePcPoSmScSkSoPiPf"]
    (loop [category 0, mask 0]
      (if (< category 31)
        (let [name (string-slice names (* 2 category) (+ (* 2 category) 2))
              listed? (or (>= (string-index words (join-two name " ") 0) 0)
                          (>= (string-index words (join-two (string-slice name 0 1) " ") 0) 0))]
          (recur (inc category) (if listed? (bit-or mask (bit-shift-left 1 category)) mask)))
        mask))))

;; Unicode's properties and the commonest scripts, by names in lower case. A value is categories, then after
;; a plus ranges to add, or after an ampersand ranges to keep.
(defn- unicode-points [^String name]
  (when-let [^String value
             (look-up-points
              "~lc=Lu Ll Lt +~ld=L Nd +~letter=L +~javaletter=L +~alpha=L Nl +~alphabetic=L Nl +~javaalphabetic=L Nl +~digit=Nd +~javadigit=Nd +~alnum=L Nl Nd +~javaletterordigit=L Nd +~upper=Lu +~uppercase=Lu +~javauppercase=Lu +~lower=Ll +\u00AA\u00AA\u00BA\u00BA~lowercase=Ll +\u00AA\u00AA\u00BA\u00BA~javalowercase=Ll +\u00AA\u00AA\u00BA\u00BA~titlecase=Lt +~punct=P +~punctuation=P +~cntrl=Cc +~control=Cc +~blank=Zs +\t\t~word=L Nl M Nd Pc +\u200C\u200D~space=Z +\t\r\u0085\u0085~whitespace=Z +\t\r\u0085\u0085~white_space=Z +\t\r\u0085\u0085~javaspacechar=Z +~javawhitespace=Zl Zp +\t\r\u001C \u1680\u1680\u2000\u2006\u2008\u200A\u205F\u205F\u3000\u3000~latin=L &AZaz\u00AA\u00AA\u00BA\u02B8\u1E00\u1EFF\u2C60\u2C7F\uA722\uA7FF\uFB00\uFB06\uFF21\uFF5A~greek=L &\u0370\u03E1\u03F0\u03FF\u1F00\u1FFF~cyrillic=L &\u0400\u052F\uA640\uA69F~han=L Nl &\u3005\u3005\u3007\u3007\u3400\u4DBF\u4E00\u9FFF\uF900\uFAFF~hiragana=L &\u3041\u309F~katakana=L &\u30A1\u30FA\u30FD\u30FF~inbasiclatin=+\u0000\u007F~ingreek=+\u0370\u03FF~incyrillic=+\u0400\u04FF~incombiningdiacriticalmarks=+\u0300\u036F~"
              (change-case name false))]
    (let [plus (unit-index value 43 0)
          sign (if (< plus 0) (unit-index value 38 0) plus)]
      (combine-points (if (< plus 0) \& \|)
                      (ranges-of (string-slice value (inc sign) (%length value)))
                      (category-points (categories-named (string-slice value 0 sign)))))))

;; What \p{name} means, or nil.
(defn- named-points [^String name ^boolean unicode?]
  (let [equals (unit-index name 61 0)
        prefixed? (string-at? name "Is" 0)
        bare (string-slice name (if prefixed? 2 (inc equals)) (%length name))
        mask (if (point-among? (%length bare) 1 2) (categories-named (join-two bare " ")) 0)]
    (cond
      (same-string? bare "LC") (unicode-points bare)
      (same-string? bare "LD") (unicode-points bare)
      (not (== mask 0)) (category-points mask)
      (or unicode? prefixed? (>= equals 0)) (or (unicode-points bare) (ascii-points bare))
      (or (string-at? name "java" 0) (string-at? name "In" 0)) (unicode-points name)
      :else (ascii-points name))))

;; What \d, \s, \w, \h, \v and their capitals mean; nil for another letter.
(defn- shorthand-points [^long letter ^boolean unicode?]
  (let [small (%char (bit-or letter 32))
        points (cond
                 (not (point-among? (bit-or letter 32) 97 26)) nil
                 (identical? small \d) (named-points "Digit" unicode?)
                 (identical? small \s) (named-points "Space" unicode?)
                 (identical? small \w) (named-points "Word" unicode?)
                 (identical? small \h) (ranges-of "\t\t  \u00A0\u00A0\u1680\u1680\u180E\u180E\u2000\u200A\u202F\u202F\u205F\u205F\u3000\u3000")
                 (identical? small \v) (ranges-of "\n\r\u0085\u0085\u2028\u2029"))]
    (if (and points (< letter 97)) (other-points points) points)))
