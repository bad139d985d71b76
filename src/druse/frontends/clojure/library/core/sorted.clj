;; Sorted maps and sets, on AVL trees. An empty tree is nil, and so is the default `order`.

(defclass druse.TreeNode [] [k v left right ^long height])

(defn- tree-height ^long [tree] (if (instance? TreeNode tree) (.-height tree) 0))

(defn- tree-node ^TreeNode [^TreeNode entry left right]
  (let [a (tree-height left)
        b (tree-height right)]
    (TreeNode. (.-k entry) (.-v entry) left right (inc (if (> a b) a b)))))

;; The heights of `left` and `right` differ by at most two.
(defn- tree-balanced ^TreeNode [^TreeNode entry left right]
  (let [lean (- (tree-height left) (tree-height right))]
    (cond
      (> lean 1)
      (let [^TreeNode heavy left]
        (if (>= (tree-height (.-left heavy)) (tree-height (.-right heavy)))
          (tree-node heavy (.-left heavy) (tree-node entry (.-right heavy) right))
          (let [^TreeNode middle (.-right heavy)]
            (tree-node middle (tree-node heavy (.-left heavy) (.-left middle)) (tree-node entry (.-right middle) right)))))

      (< lean -1)
      (let [^TreeNode heavy right]
        (if (>= (tree-height (.-right heavy)) (tree-height (.-left heavy)))
          (tree-node heavy (tree-node entry left (.-left heavy)) (.-right heavy))
          (let [^TreeNode middle (.-left heavy)]
            (tree-node middle (tree-node entry left (.-left middle)) (tree-node heavy (.-right middle) (.-right heavy))))))

      :else (tree-node entry left right))))

(defn- tree-compare ^long [order a b]
  (if (nil? order) (compare a b) (long (.compare order a b))))

(defn- tree-find [tree order k]
  (when (instance? TreeNode tree)
    (let [side (tree-compare order k (.-k tree))]
      (if (== side 0) tree (recur (if (< side 0) (.-left tree) (.-right tree)) order k)))))

;; `added` is told whether the key is new.
(defn- tree-put [tree order k v ^Objects added]
  (if (instance? TreeNode tree)
    (let [side (tree-compare order k (.-k tree))]
      (if (== side 0)
        (if (identical? v (.-v tree)) tree (TreeNode. (.-k tree) v (.-left tree) (.-right tree) (.-height tree)))
        (tree-with-side tree side (tree-put (if (< side 0) (.-left tree) (.-right tree)) order k v added))))
    (do (%set added 0 true)
        (TreeNode. k v nil nil 1))))

(defn- tree-with-side [^TreeNode tree ^long side child]
  (cond
    (identical? child (if (< side 0) (.-left tree) (.-right tree))) tree
    (< side 0) (tree-balanced tree child (.-right tree))
    :else (tree-balanced tree (.-left tree) child)))

(defn- tree-least ^TreeNode [^TreeNode tree]
  (if (.-left tree) (recur (.-left tree)) tree))

(defn- tree-without-least [^TreeNode tree]
  (if (.-left tree) (tree-balanced tree (tree-without-least (.-left tree)) (.-right tree)) (.-right tree)))

(defn- tree-without [tree order k]
  (when (instance? TreeNode tree)
    (let [side (tree-compare order k (.-k tree))
          left (.-left tree)
          right (.-right tree)]
      (cond
        (not (== side 0)) (tree-with-side tree side (tree-without (if (< side 0) left right) order k))
        (nil? right) left
        :else (tree-balanced (tree-least right) left (tree-without-least right))))))

;; It leaves a Reduced wrapped.
(defn- tree-reduce [tree f acc]
  (if (instance? TreeNode tree)
    (let [acc (tree-reduce (.-left tree) f acc)
          acc (if (instance? Reduced acc) acc (f acc (.-k tree) (.-v tree)))]
      (if (instance? Reduced acc) acc (recur (.-right tree) f acc)))
    acc))

;; `later` is what follows this node and its far side.
(defclass clojure.lang.PersistentTreeMap$Seq [ASeq] [^TreeNode node later ^boolean ascending? ^long view]
  (first [this] (cond (== view 0) (.-k node) (== view 1) (.-v node) :else (MapEntry. (.-k node) (.-v node))))
  (next [this] (tree-walk (if ascending? (.-right node) (.-left node)) later ascending? view)))

(defn- tree-walk [tree later ^boolean ascending? ^long view]
  (if (instance? TreeNode tree)
    (recur (if ascending? (.-left tree) (.-right tree)) (PersistentTreeMap$Seq. tree later ascending? view) ascending? view)
    later))

(defn- tree-walk-from [tree order k later ^boolean ascending? ^long view]
  (if (instance? TreeNode tree)
    (let [side (tree-compare order k (.-k tree))
          later (if (if ascending? (<= side 0) (>= side 0)) (PersistentTreeMap$Seq. tree later ascending? view) later)]
      (recur (cond (< side 0) (.-left tree) (> side 0) (.-right tree)) order k later ascending? view))
    later))

(defn- ^:cold ^:opaque throw-unsortable [k]
  (throw (ClassCastException. (str "Default comparator requires nil, Number, or Comparable: " k))))

(defclass clojure.lang.PersistentTreeMap [APersistentMap Sorted Reversible IReduceInit] [^long cnt tree order metadata]
  (count ^long [this] cnt)
  (meta [this] metadata)
  (withMeta [this m] (PersistentTreeMap. cnt tree order m))
  (empty [this] (PersistentTreeMap. 0 nil order metadata))
  (valAt [this k] (.valAt this k nil))
  (valAt [this k otherwise]
    (let [node (tree-find tree order k)]
      (if (instance? TreeNode node) (.-v node) otherwise)))
  (entryAt [this k]
    (let [node (tree-find tree order k)]
      (when (instance? TreeNode node) (MapEntry. (.-k node) (.-v node)))))
  (assoc [this k v]
    (when-not (or tree order (nil? k) (instance? Number k) (instance? Comparable k)) (throw-unsortable k))
    (let [added (%objects false)
          changed (tree-put tree order k v added)]
      (if (identical? changed tree) this (PersistentTreeMap. (if (%get added 0) (inc cnt) cnt) changed order metadata))))
  (without [this k]
    (let [changed (tree-without tree order k)]
      (if (identical? changed tree) this (PersistentTreeMap. (dec cnt) changed order metadata))))
  (equiv ^boolean [this other]
    (and (instance? MapEquivalence other) (try (same-entries? this other false) (catch ClassCastException _ false))))
  (comparator [this] (or order compare))
  (entryKey [this entry] (key entry))
  (view-seq [this view] (tree-walk tree nil true view))
  (seq [this] (tree-walk tree nil true 2))
  (seq [this ascending?] (tree-walk tree nil ascending? 2))
  (seqFrom [this k ascending?] (tree-walk-from tree order k nil ascending? 2))
  (rseq [this] (tree-walk tree nil false 2))
  (reduce [this f start] (.kvreduce this (fn [acc k v] (f acc (MapEntry. k v))) start))
  (kvreduce [this f start] (unreduced (tree-reduce tree f start))))

(defclass clojure.lang.PersistentTreeSet [APersistentSet Sorted Reversible IReduceInit] [^PersistentTreeMap m]
  (count ^long [this] (.-cnt m))
  (meta [this] (.meta m))
  (withMeta [this metadata] (PersistentTreeSet. (.withMeta m metadata)))
  (empty [this] (PersistentTreeSet. (.empty m)))
  (element-like [this x otherwise]
    (let [node (tree-find (.-tree m) (.-order m) x)]
      (if (instance? TreeNode node) (.-k node) otherwise)))
  (holding [this changed] (if (identical? changed m) this (PersistentTreeSet. changed)))
  (cons [this x] (.holding this (.assoc m x nil)))
  (disjoin [this x] (.holding this (.without m x)))
  (equiv ^boolean [this other] (try (same-members? this other) (catch ClassCastException _ false)))
  (equals ^boolean [this other] (.equiv this other))
  (comparator [this] (.comparator m))
  (entryKey [this entry] entry)
  (seq [this] (tree-walk (.-tree m) nil true 0))
  (seq [this ascending?] (tree-walk (.-tree m) nil ascending? 0))
  (seqFrom [this x ascending?] (tree-walk-from (.-tree m) (.-order m) x nil ascending? 0))
  (rseq [this] (tree-walk (.-tree m) nil false 0))
  (reduce [this f start] (.kvreduce m (fn [acc k _] (f acc k)) start)))

(defn sorted-map [& keys-and-values] (assoc-alternating (PersistentTreeMap. 0 nil nil nil) keys-and-values))

(defn sorted-map-by [^Comparator order & keys-and-values]
  (assoc-alternating (PersistentTreeMap. 0 nil order nil) keys-and-values))

(defn sorted-set [& elements] (conj-each (PersistentTreeSet. (PersistentTreeMap. 0 nil nil nil)) elements))

(defn sorted-set-by [^Comparator order & elements]
  (conj-each (PersistentTreeSet. (PersistentTreeMap. 0 nil order nil)) elements))

(defn- within-bound [^Sorted coll test limit]
  (let [order (.comparator coll)]
    (fn [entry] (test (.compare order (.entryKey coll entry) limit) 0))))

(defn- sorted-from [^Sorted coll test limit ascending?]
  (when-let [s (.seqFrom coll limit ascending?)]
    (if ((within-bound coll test limit) (first s)) s (next s))))

;; A test that holds for what lies beyond the limit says where to start, and any other where to stop.
(defn- sorted-part [^Sorted coll test limit ascending?]
  (if (test (if ascending? 1 -1) 0)
    (sorted-from coll test limit ascending?)
    (take-while (within-bound coll test limit) (.seq coll ascending?))))

(defn- sorted-between [coll start-test start stop-test stop ascending?]
  (when (.seqFrom ^Sorted coll start ascending?)
    (take-while (within-bound coll stop-test stop) (sorted-from coll start-test start ascending?))))

(defn subseq
  ([coll test limit] (sorted-part coll test limit true))
  ([coll low-test low high-test high] (sorted-between coll low-test low high-test high true)))

(defn rsubseq
  ([coll test limit] (sorted-part coll test limit false))
  ([coll low-test low high-test high] (sorted-between coll high-test high low-test low false)))
