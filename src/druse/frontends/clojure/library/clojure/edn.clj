(ns clojure.edn
  (:refer-clojure :exclude [read read-string]))

(defn read
  ([] (read *in*))
  ([source] (read {} source))
  ([options source] (read-top-form (new-form-reader source options nil))))

(defn read-string
  ([text] (read-string {:eof nil} text))
  ([options text] (when (some? text) (read options (TextCursor. text 0)))))
