"""The command that measures the benchmarks, and writes their tables into the manual."""

import ast
import importlib
import sys

import pytest

from bench import fingerprint, tables
from bench.registry import LISTS, PEERS, PRIOR_TABLES, REPORT, SBIBM, TRUST, TWINS, Benchmark
from bench.report import Report
from tests.harness.daemon import ROOT

PAGE = (
    "Before.\n\n| by | hand |\n\n<!-- squares -->\nold\n<!-- end -->\n\n"
    "Between.\n\n<!-- other -->\nolder\n<!-- end -->\n\nAfter.\n"
)
TOY = """
from pathlib import Path

from bench.tables import Table

HERE = Path(__file__).parent


def square(n):
    if n == 3 and (HERE / "stop").exists():
        try:
            raise KeyboardInterrupt
        finally:
            assert not "a clean exit"
    if n == 3 and (HERE / "fail").exists():
        raise ValueError
    with (HERE / "calls").open("a") as calls:
        calls.write(f"{n} ")
    return n * n


def squares(run):
    found = run.each(square, [(1,), (2,), (3,)], alone=not (HERE / "together").exists())
    return [Table(["a", "b", "c"], [found])]


def other(run):
    return [Table(["d"], [[square(4) + 0]])]
"""


@pytest.fixture
def measure(tmp_path, monkeypatch):
    """Runs the command on two toy benchmarks, and gives the work that they did."""
    for name, text in {"page": PAGE, "toy.py": TOY, "daemon": "one"}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    benchmarks = {name: Benchmark(f"toy:{name}") for name in ("squares", "other")}

    def run(*arguments, machine="a toy"):
        (tmp_path / "calls").write_text("")
        sys.modules.pop("toy", None)
        importlib.invalidate_caches()
        fingerprint.parsed.cache_clear()
        files = (tmp_path / name for name in ("daemon", "page", "saved"))
        Report(benchmarks, machine, *files).main(arguments)
        return sorted(map(int, (tmp_path / "calls").read_text().split()))

    yield run
    sys.modules.pop("toy", None)


def test_only_the_named_table_is_replaced(measure, tmp_path):
    (tmp_path / "together").touch()
    assert measure("squares") == [1, 2, 3]
    new = "\n| a | b | c |\n|---|---|---|\n| 1 | 4 | 9 |\n\n*Measured for a toy.*\n\n"
    assert (tmp_path / "page").read_text() == PAGE.replace("old\n", new)
    measure("squares", machine="Before")
    assert "Measured" not in (tmp_path / "page").read_text()


@pytest.mark.parametrize("page", ["", PAGE + PAGE, PAGE.replace("old\n<!-- end -->", "")])
def test_a_page_without_one_whole_place_is_left_alone(page, tmp_path):
    (tmp_path / "page").write_text(page)
    with pytest.raises(LookupError):
        tables.fill(tmp_path / "page", "squares", "new")
    assert (tmp_path / "page").read_text() == page


def test_the_manual_has_a_place_for_each_benchmark_and_no_other():
    assert sorted(tables.places(Report.page)) == sorted(
        [*REPORT, *PEERS, *TRUST, *PRIOR_TABLES, *LISTS, *TWINS]
    )
    for benchmark in (REPORT | PEERS | TRUST | SBIBM | PRIOR_TABLES | LISTS | TWINS).values():
        module, name = benchmark.function.split(":")
        body = fingerprint.parsed(ROOT / f"{module.replace('.', '/')}.py").body
        assert name in [node.name for node in body if isinstance(node, ast.FunctionDef)]


def test_a_stopped_report_resumes(measure, tmp_path):
    (tmp_path / "stop").touch()
    with pytest.raises(SystemExit, match="resumes"):
        measure()
    assert (tmp_path / "page").read_text() == PAGE
    (tmp_path / "stop").unlink()
    assert measure() == [3, 4]
    assert measure() == []
    assert measure("--again", "squares") == [1, 2, 3]


def test_the_time_is_summed_over_the_runs(measure, tmp_path, monkeypatch, capsys):
    def a_minute_a_call():
        return 60 * len((tmp_path / "calls").read_text().split())

    monkeypatch.setattr("bench.run.perf_counter", a_minute_a_call)
    (tmp_path / "stop").touch()
    with pytest.raises(SystemExit):
        measure()
    (tmp_path / "stop").unlink()
    for _ in range(2):
        measure()
        assert "measurements took 4 min 0 s" in capsys.readouterr().out


def test_a_failure_does_not_stop_the_others(measure, tmp_path):
    (tmp_path / "fail").touch()
    with pytest.raises(SystemExit, match=r"old tables: squares$"):
        measure()
    assert "\nold\n" in (page := (tmp_path / "page").read_text()) and "| 16 |" in page


def test_results_of_another_daemon_machine_or_code_are_not_used(measure, tmp_path):
    measure()
    (tmp_path / "daemon").write_text("two")
    assert measure() == [1, 2, 3, 4]
    assert measure(machine="another") == [1, 2, 3, 4]
    (tmp_path / "toy.py").write_text(TOY.replace("+ 0", "+ 1"))
    assert measure() == [4]
    (tmp_path / "toy.py").write_text(TOY.replace("n * n", "n**2"))
    assert measure() == [1, 2, 3, 4]
