;; Futures, promises, threads, locks, refs and agents.
(ns concurrency)

(defn attempt [f] (prn (try (f) (catch Throwable e [(class e) (ex-message e)]))))
(defn in-parallel [n f] (mapv deref (mapv (fn [k] (future (f k))) (range n))))
(def ^:dynamic *x* :root)

(println "futures")
(let [p (promise), f (future (inc @p))]
  (prn (realized? p) (deref p 5 :late) (deref f 0 :late) (future-done? f) (future? f) (future? p))
  (prn (some? (deliver p 1)) (deliver p 2) @p @f (deref f 0 :late) (realized? f) (future-cancel f)))
(attempt #(deref (future (/ 1 0))))
(let [started (promise), ended (promise)
      f (future (try (started true) (Thread/sleep 60000) (catch InterruptedException e (ended (ex-message e)))))]
  @started
  (prn (future-cancel f) (future-cancelled? f) (future-done? f) @ended)
  (attempt #(deref f)))
(prn (binding [*x* 1] [@(future *x*) @(future (binding [*x* 2] @(future *x*)))]) @(future *x*))
(attempt #(binding [*x* 1] @(future (set! *x* 2))))
(prn (reduce + (pmap inc (range 500))) (pmap + [1 2] [3 4 5]) (pmap inc nil) (take 3 (pmap inc (range))))
(prn (pcalls (fn [] 1) (fn [] 2)) (pvalues 3 4) (seque 2 (range 5)))
(let [counter (atom 0), runs (atom 0), once (delay (Thread/sleep 5) (swap! runs inc))
      shared (map (fn [x] (swap! runs inc) x) (take 1000 (iterate inc 0)))]
  (prn (in-parallel 4 (fn [_] (dotimes [_ 5000] (swap! counter inc)) (+ @once (reduce + shared)))) @counter @runs))
(prn (count (with-out-str (in-parallel 4 (fn [_] (dotimes [_ 500] (print "ab")))))))

(println "threads")
(let [seen (promise), t (Thread. (fn [] (seen [(.getName (Thread/currentThread)) *x*])) "worker")]
  (prn (.isAlive t) (.getName (Thread/currentThread)))
  (binding [*x* 1] (.start t))
  (.join t)
  (prn @seen (.isAlive t) (.isDaemon t))
  (attempt #(.start t)))
(doto (Thread. (fn [] @(promise))) (.setDaemon true) .start)
(attempt #(Thread/sleep -1))
(attempt #(do (.interrupt (Thread/currentThread)) (Thread/sleep 1000)))
(let [lock (Object.), total (long-array 1)]
  (in-parallel 4 (fn [_] (dotimes [_ 5000] (locking lock (locking lock (aset total 0 (inc (aget total 0))))))))
  (attempt #(locking lock (throw (Exception. "inside"))))
  (prn (aget total 0) @(future (locking lock :free)))
  (attempt #(.notify lock))
  (let [ready (atom false), waiter (future (locking lock (while (not @ready) (.wait lock)) :woken))]
    (locking lock (reset! ready true) (.notifyAll lock))
    (prn @waiter)))

(println "refs")
(let [a (ref 100 :validator #(>= % 0)), b (ref 0)]
  (in-parallel 4 (fn [_] (dotimes [_ 20] (dosync (alter a dec) (commute b inc)))))
  (add-watch b :w (fn [_ _ old new] (prn :changed old new)))
  (prn @a @b (dosync (alter b + 1 2) (dosync (ref-set b (inc @b))) [(ensure a) @b @(future @b)]))
  (attempt #(dosync (alter b inc) (alter a - 50)))
  (attempt #(dosync (ref-set b 0) (throw (Exception. "undone"))))
  (attempt #(alter a inc))
  (attempt #(dosync (io! 1)))
  (attempt #(dosync (commute a inc) (alter a inc)))
  (prn @a @b (io! 1) ((ref {:k 1}) :k)))

(println "agents")
(let [log (agent []), other (agent 0)]
  (dotimes [i 10] (if (even? i) (send log conj i) (send-off log conj i)))
  (binding [*x* :sent] (send log (fn [v] (send other inc) (conj v *x* (identical? *agent* log)))))
  (try (dosync (send other + 100) (throw (Exception.))) (catch Exception _ nil))
  (dosync (send other + 10))
  (prn (await log) (await-for 60000 other) @log @other))
(let [a (agent 1)]
  (send a / 0)
  (while (nil? (agent-error a)) (Thread/sleep 1))
  (attempt #(send a inc))
  (prn (class (agent-error a)) (error-mode a) (restart-agent a 5) (do (await (send a inc)) @a))
  (attempt #(restart-agent a 1)))
(let [errors (atom []), a (agent 0 :validator even? :error-handler (fn [_ e] (swap! errors conj (ex-message e))))]
  (await (-> a (send inc) (send + 2)))
  (prn @a @errors (error-mode a)))
(let [p (promise)]
  (add-tap p)
  (prn (tap> :tapped) @p))

(.addShutdownHook (Runtime/getRuntime) (Thread. (fn [] (println "hook"))))
(let [last-line (promise)]
  (future @last-line (Thread/sleep 20) (println "the process waits for a future"))
  (shutdown-agents)
  (prn (try (future 1) (catch java.util.concurrent.RejectedExecutionException _ :rejected)))
  (last-line true))
