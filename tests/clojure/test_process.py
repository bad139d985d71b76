"""How a Clojure binary meets its surroundings: streams, arguments and exit status."""

import os
import pty
import signal
import subprocess

import pytest

PROGRAM = """
(case (first *command-line-args*)
  nil (prn *command-line-args*)
  "arguments" (prn (rest *command-line-args*))
  "throw" (do (future @(promise))
              (print "before")
              (throw (ex-info "outer" {:a 1} (IllegalStateException. "inner"))))
  "thread" (do (doto (Thread. #(/ 1 (count "")) "worker") .start .join) (print "alive"))
  "exit" (do (print "kept") (try @(future (System/exit 7)) (finally (print "never"))))
  "order" (do (print "a") (binding [*out* *err*] (print "b")) (print "c"))
  "prompt" (do (print "name? ") (println "hello" (read-line)))
  "lines" (prn (line-seq (java.io.BufferedReader. *in*)))
  "spin" (do (println "line") (loop [] (recur)))
  "forever" (loop [] (println "y") (recur)))
"""


@pytest.fixture(scope="module")
def binary(druse, tmp_path_factory):
    folder = tmp_path_factory.mktemp("process")
    (folder / "process.clj").write_text(PROGRAM)
    result = druse("build", "process.clj", "-O0", "--mm=gc", "-o", "process", cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder / "process"


def run(binary, *arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    result = subprocess.run([binary, *arguments], timeout=60, **options)
    return result.returncode, result.stdout, result.stderr


def test_arguments(binary):
    assert run(binary) == (0, b"nil\n", b"")
    assert run(binary, "arguments", "", "é 😀") == (0, '("" "é 😀")\n'.encode(), b"")


def test_an_uncaught_exception_is_reported_without_waiting_for_futures(binary):
    assert run(binary, "throw") == (
        1,
        b"before",
        b'Exception in thread "main" clojure.lang.ExceptionInfo: outer {:a 1}\n'
        b"Caused by: java.lang.IllegalStateException: inner\n",
    )


def test_a_failed_thread_does_not_end_the_process(binary):
    report = b'Exception in thread "worker" java.lang.ArithmeticException: Divide by zero\n'
    assert run(binary, "thread") == (0, b"alive", report)


def test_exit_from_another_thread_flushes(binary):
    assert run(binary, "exit") == (7, b"kept", b"")


def test_output_and_errors_stay_in_order(binary):
    assert run(binary, "order", stderr=subprocess.STDOUT)[1] == b"abc"


def test_lines_of_standard_input(binary):
    assert run(binary, "lines", input="a\r\n\né".encode())[1] == '("a" "" "é")\n'.encode()


def test_a_prompt_comes_before_the_read(binary):
    with subprocess.Popen(
        [binary, "prompt"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.read(6) == b"name? "
        assert child.communicate(b"you\n")[0] == b"hello you\n"


def test_a_terminal_gets_each_line_at_once(binary):
    ours, theirs = pty.openpty()
    with subprocess.Popen([binary, "spin"], stdout=theirs) as child:
        try:
            assert os.read(ours, 4) == b"line"
        finally:
            child.kill()
            os.close(ours)
            os.close(theirs)


@pytest.mark.parametrize(("restore", "status"), [(True, -signal.SIGPIPE), (False, 141)])
def test_a_closed_pipe_ends_it_quietly(binary, restore, status):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        assert run(binary, "forever", stdout=pipe, restore_signals=restore) == (status, None, b"")


def test_a_full_disk_is_a_failure(binary):
    with open("/dev/full", "wb") as full:
        status, _, errors = run(binary, stdout=full)
    assert status == 1
    assert b"java.io.IOException: No space left on device" in errors
