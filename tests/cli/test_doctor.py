"""`druse doctor`."""

from tests.cli.support import script


def cc_without(library, folder):
    return script(folder / "cc", f'case " $* " in *" -l{library} "*) exit 1;; esac; exec cc "$@"')


def test_a_complete_machine(druse):
    done = druse("doctor")
    assert done.returncode == 0, done.stdout
    assert "missing" not in done.stdout


def test_an_empty_machine_gets_one_command_for_what_is_required(druse, tmp_path):
    done = druse("doctor", env={"PATH": tmp_path, "CC": None})
    assert done.returncode == 1
    assert "sudo apt-get install gcc libgc-dev libevent-dev libpcre3-dev crystal\n" in done.stdout


def test_a_required_library(druse, tmp_path):
    done = druse("doctor", env={"CC": cc_without("gc", tmp_path)})
    assert done.returncode == 1
    assert "required:\n  sudo apt-get install libgc-dev\n" in done.stdout


def test_an_optional_library(druse, tmp_path):
    done = druse("doctor", env={"CC": cc_without("yaml", tmp_path)})
    assert done.returncode == 0
    advice = done.stdout.partition("optional:\n  sudo apt-get install ")[2]
    assert "libyaml-dev" in advice.splitlines()[0].split()  # beside any cross toolchains


def test_clojure_needs_no_tool_of_its_own(druse, tmp_path):
    assert "ok       clojure" in druse("doctor", env={"PATH": tmp_path, "CC": None}).stdout


def test_only_c_needs_libclang(druse):
    assert "ok       libclang" in druse("doctor").stdout
    done = druse("doctor", env={"DRUSE_LIBCLANG": "/absent.so"})
    assert done.returncode == 0
    assert "note     libclang" in done.stdout and "libclang1-19" in done.stdout


def test_other_targets_are_optional_and_name_their_packages(druse, tmp_path):
    done = druse("doctor", env={"PATH": tmp_path, "CC": None})
    assert "note     riscv64" in done.stdout
    assert "gcc-riscv64-linux-gnu" in done.stdout.partition("other targets need")[2]
