;; java.io.File.

;; Linux's `statx`, whose layout is the same on every processor, or nil if there is no such file.
(defn- file-status [path]
  (let [name (c-string path), status (%array Longs 32)]
    (when (zero? (%c "statx" "i32 ptr i32 i32 ptr -> i32" -100 (%at name 0) 0 0x7ff (%at status 0)))
      status)))

(defn- status-word ^long [path ^long index]
  (let [status (file-status path)]
    (if (instance? Longs status) (%get status index) 0)))

(defn- file-kind ^long [path] (bit-and (bit-shift-right (status-word path 3) 44) 15))
(defn- directory-path? ^boolean [path] (== 4 (file-kind path)))
(defn- path-allows? ^boolean [path ^long mode] (zero? (%c "access" "ptr i32 -> i32" (%at (c-string path) 0) mode)))

(defn- tidy-path ^String [^String path]
  (loop [path path]
    (cond
      (.contains path "//") (recur (.replace path "//" "/"))
      (and (> (count path) 1) (.endsWith path "/")) (subs path 0 (dec (count path)))
      :else path)))

(defn- child-path [parent ^String child] (tidy-path (if (nil? parent) child (str (path-text parent) "/" child))))

;; A name starts 19 bytes into its `dirent`.
(defn- directory-names [path]
  (let [directory (%c "opendir" "ptr -> ptr" (%at (c-string path) 0))]
    (when-not (zero? directory)
      (loop [names []]
        (let [entry (%c "readdir" "ptr -> ptr" directory)]
          (if (zero? entry)
            (do (%c "closedir" "ptr -> i32" directory) names)
            (let [name (string-at (+ entry 19))]
              (recur (if (or (= name ".") (= name "..")) names (conj names name))))))))))

;; Links are followed as far as the path exists.
(defn- canonical-file ^File [^File file]
  (let [room (%array Bytes 4097)]
    (if (zero? (%c "realpath" "ptr ptr -> ptr" (%at (c-string (.-path file)) 0) (%at room 0)))
      (let [parent (canonical-file (.getParentFile file)), name (.getName file)]
        (cond
          (= name ".") parent
          (= name "..") (or (.getParentFile parent) parent)
          :else (File. parent name)))
      (File. (utf8-to-string room 0 (%c "strlen" "ptr -> i64" (%at room 0)))))))

(defn- create-temporary-file [^String prefix suffix directory]
  (when (< (%length prefix) 3)
    (throw (IllegalArgumentException. (str "Prefix string \"" prefix "\" too short: length must be at least 3"))))
  (let [suffix (or suffix ".tmp")
        template (c-string (child-path (or directory (System/getProperty "java.io.tmpdir")) (str prefix "XXXXXX" suffix)))
        descriptor (%c "mkstemps" "ptr i32 -> i32" (%at template 0) (%length (string-to-utf8 suffix)))]
    (when (neg? descriptor) (throw (IOException. (errno-text (last-errno)))))
    (%c "close" "i32 -> i32" descriptor)
    (File. (utf8-to-string template 0 (dec (%length template))))))

(defclass java.io.File [Comparable Serializable] [^String path]
  (def separator "/")
  (def separatorChar \/)
  (def pathSeparator ":")
  (defn new
    ([text] (%new File (tidy-path text)))
    ([parent child] (%new File (child-path parent child))))
  (defn createTempFile
    ([prefix suffix] (create-temporary-file prefix suffix nil))
    ([prefix suffix directory] (create-temporary-file prefix suffix directory)))
  (toString [this] path)
  (getPath [this] path)
  (getName [this] (subs path (inc (long (.lastIndexOf path "/")))))
  (getParent [this]
    (let [slash (long (.lastIndexOf path "/"))]
      (cond
        (pos? slash) (subs path 0 slash)
        (and (zero? slash) (> (%length path) 1)) "/")))
  (getParentFile [this] (when-some [parent (.getParent this)] (File. parent)))
  (isAbsolute ^boolean [this] (.startsWith path "/"))
  (getAbsolutePath [this] (if (.isAbsolute this) path (child-path (working-directory) path)))
  (getAbsoluteFile [this] (File. (.getAbsolutePath this)))
  (getCanonicalFile [this] (canonical-file (.getAbsoluteFile this)))
  (getCanonicalPath [this] (path-text (.getCanonicalFile this)))
  (equals ^boolean [this other] (and (instance? File other) (.equals path (.-path other))))
  (hashCode ^long [this] (bit-xor (long (.hashCode path)) 1234321))
  (compareTo ^long [this ^File other] (.compareTo path (.-path other)))
  (exists ^boolean [this] (some? (file-status path)))
  (isDirectory ^boolean [this] (directory-path? path))
  (isFile ^boolean [this] (== 8 (file-kind path)))
  (isHidden ^boolean [this] (.startsWith (.getName this) "."))
  (canRead ^boolean [this] (path-allows? path 4))
  (canWrite ^boolean [this] (path-allows? path 2))
  (canExecute ^boolean [this] (path-allows? path 1))
  (length ^long [this] (status-word path 5))
  (lastModified ^long [this]
    (+ (* 1000 (status-word path 14)) (quot (bit-and (status-word path 15) 0xffffffff) 1000000)))
  (list [this] (when-some [names (directory-names path)] (object-array names)))
  (listFiles [this]
    (when-some [names (directory-names path)] (object-array (mapv (fn [name] (File. this name)) names))))
  (mkdir ^boolean [this] (zero? (%c "mkdir" "ptr i32 -> i32" (%at (c-string path) 0) 0777)))
  (mkdirs ^boolean [this]
    (and (not (.exists this))
         (do (when-some [parent (.getParentFile this)] (.mkdirs parent))
             (.mkdir this))))
  ;; O_WRONLY, O_CREAT and O_EXCL; 17 is EEXIST.
  (createNewFile ^boolean [this]
    (let [descriptor (%c "open" "ptr i32 ... i32 -> i32" (%at (c-string path) 0) 0xc1 0666), errno (last-errno)]
      (cond
        (>= descriptor 0) (do (%c "close" "i32 -> i32" descriptor) true)
        (== errno 17) false
        :else (throw (IOException. (errno-text errno))))))
  (delete ^boolean [this] (zero? (%c "remove" "ptr -> i32" (%at (c-string path) 0))))
  (deleteOnExit [this] (add-shutdown-hook (make-thread (fn [] (.delete this)) "delete-on-exit")))
  (renameTo ^boolean [this ^File other]
    (zero? (%c "rename" "ptr ptr -> i32" (%at (c-string path) 0) (%at (c-string (.-path other)) 0)))))

(defn file-seq [root] (tree-seq (fn [^File f] (.isDirectory f)) (fn [^File f] (seq (.listFiles f))) root))
