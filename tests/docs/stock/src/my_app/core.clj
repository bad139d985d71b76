(ns my-app.core)

(defn -main [& arguments]
  (println (* 6 7)))
