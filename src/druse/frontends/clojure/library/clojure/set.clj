(ns clojure.set)

;; Where it is free to, an operation starts from the set that needs the fewest changes, and so the
;; result is of that set's kind.

(defn- pour [target source]
  (reduce (fn [coll x] (conj coll x)) target source))

(defn select [keep? coll]
  (reduce (fn [kept x] (if (keep? x) kept (disj kept x))) coll coll))

(defn- combine-by-size [combine ^long sign sets]
  (let [start (reduce (fn [best s] (if (>= (* sign (count s)) (* sign (count best))) s best)) sets)]
    (reduce (fn [result s] (if (identical? s start) result (combine result s))) start sets)))

(defn union
  ([] #{})
  ([a] a)
  ([a b] (if (< (count a) (count b)) (pour b a) (pour a b)))
  ([a b & more] (combine-by-size pour 1 (cons a (cons b more)))))

(defn intersection
  ([a] a)
  ([a b]
   (if (< (count b) (count a))
     (select (fn [x] (contains? a x)) b)
     (select (fn [x] (contains? b x)) a)))
  ([a b & more] (combine-by-size (fn [a b] (intersection a b)) -1 (cons a (cons b more)))))

(defn difference
  ([a] a)
  ([a b]
   (if (< (count a) (count b))
     (select (fn [x] (not (contains? b x))) a)
     (reduce (fn [kept x] (disj kept x)) a b)))
  ([a b & more] (reduce (fn [a b] (difference a b)) (difference a b) more)))

(defn subset? ^boolean [a b]
  (and (<= (count a) (count b)) (every? (fn [x] (contains? b x)) a)))

(defn superset? ^boolean [a b] (subset? b a))

(defn map-invert [m]
  (persistent! (reduce-kv (fn [inverse k v] (assoc! inverse v k)) (transient {}) m)))

(defn rename-keys [m new-names]
  (let [others (reduce-kv (fn [others old _] (dissoc others old)) m new-names)]
    (reduce-kv (fn [renamed old fresh] (if (contains? m old) (assoc renamed fresh (get m old)) renamed))
               others
               new-names)))

(defn- map-rows [f rows] (with-meta-of (set (mapv f rows)) rows))

(defn project [rows ks] (map-rows (fn [row] (select-keys row ks)) rows))
(defn rename [rows new-names] (map-rows (fn [row] (rename-keys row new-names)) rows))

(defn index [rows ks]
  (reduce (fn [groups row] (update groups (select-keys row ks) (fn [group] (conj (or group #{}) row)))) {} rows))

;; `names` maps the columns of `probes` to those of `indexed`. A probe's values win.
(defn- join-by-index [indexed probes names]
  (let [groups (index indexed (vals names))]
    (reduce (fn [joined probe]
              (let [matches (get groups (rename-keys (select-keys probe (keys names)) names))]
                (reduce (fn [joined match] (conj joined (merge match probe))) joined matches)))
            #{}
            probes)))

(defn join
  ([left right]
   (let [shared (filterv (fn [k] (contains? (first right) k)) (keys (first left)))]
     (join left right (zipmap shared shared))))
  ([left right names]
   (if (<= (count left) (count right))
     (join-by-index left right (map-invert names))
     (join-by-index right left names))))
