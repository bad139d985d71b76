;; A location is a map. `:before` is a vector of the siblings on its left and `:after` a seq of those
;; on its right. `:above` is its parent's location as it was entered, so it is stale if `:edited?`.
(ns clojure.zip
  (:refer-clojure :exclude [next remove replace]))

(defn zipper [branch? children make-node root]
  {:node root :shape {:branch? branch? :children children :make make-node}})

(defn vector-zip [root] (zipper vector? seq (fn [old items] (with-meta (vec items) (meta old))) root))
(defn seq-zip [root] (zipper seq? identity (fn [old items] (with-meta items (meta old))) root))

(defn xml-zip [root]
  (zipper (fn [x] (not (string? x)))
          (fn [x] (seq (:content x)))
          (fn [old items] (assoc old :content (when items (vec items))))
          root))

(defn node [loc] (:node loc))
(defn branch? [loc] ((:branch? (:shape loc)) (:node loc)))
(defn make-node [loc old items] ((:make (:shape loc)) old items))
(defn end? [loc] (contains? loc :ended))
(defn lefts [loc] (seq (:before loc)))
(defn rights [loc] (:after loc))

(defn children [loc]
  (when-not (branch? loc) (throw (Exception. "called children on a leaf node")))
  ((:children (:shape loc)) (:node loc)))

(defn path [loc]
  (loop [at (:above loc), nodes nil]
    (if at (recur (:above at) (cons (:node at) nodes)) (when nodes (vec nodes)))))

(defn- siblings [loc] (seq (concat (:before loc) [(:node loc)] (:after loc))))
(defn- at-first [loc items] (assoc loc :node (first items) :before [] :after (seq (rest items))))
(defn- with-children [loc items] (replace loc (make-node loc (:node loc) items)))

(defn- inside [loc failure]
  (when-not (:above loc) (throw (Exception. failure)))
  (assoc loc :edited? true))

(defn down [loc]
  (when-let [items (when (branch? loc) (seq (children loc)))]
    (at-first {:shape (:shape loc) :above loc} items)))

(defn up [loc]
  (when-let [above (:above loc)]
    (if (:edited? loc) (with-children above (siblings loc)) above)))

(defn right [loc]
  (when-let [after (:after loc)]
    (assoc loc :node (first after) :before (conj (:before loc) (:node loc)) :after (seq (rest after)))))

(defn left [loc]
  (when-let [before (not-empty (:before loc))]
    (assoc loc :node (peek before) :before (pop before) :after (cons (:node loc) (:after loc)))))

(defn- farthest [step loc] (if-let [further (step loc)] (recur step further) loc))
(defn- last-child [loc] (when-let [child (down loc)] (rightmost child)))

(defn leftmost [loc] (farthest left loc))
(defn rightmost [loc] (farthest right loc))
(defn root [loc] (:node (farthest up loc)))

(defn replace [loc x] (assoc loc :node x :edited? true))
(defn edit [loc f & arguments] (replace loc (apply f (:node loc) arguments)))
(defn insert-left [loc x] (update (inside loc "Insert at top") :before conj x))
(defn insert-right [loc x] (assoc (inside loc "Insert at top") :after (cons x (:after loc))))
(defn insert-child [loc x] (with-children loc (cons x (children loc))))
(defn append-child [loc x] (with-children loc (concat (children loc) [x])))

(defn- following [loc]
  (or (right loc) (if-let [above (up loc)] (recur above) {:node (:node loc) :ended true})))

(defn next [loc] (if (end? loc) loc (or (down loc) (following loc))))
(defn prev [loc] (if-let [sibling (left loc)] (farthest last-child sibling) (up loc)))

(defn remove [loc]
  (if-let [sibling (left (inside loc "Remove at top"))]
    (farthest last-child (assoc sibling :after (:after loc)))
    (with-children (:above loc) (:after loc))))
