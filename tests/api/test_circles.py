"""No files call each other in a circle, as the symbols of the build's objects show."""

import graphlib
import itertools
import subprocess

from tests.harness.daemon import BINARY, ROOT

FOLDERS = ("core", "server")


def symbols(objects, which):
    """Pairs of a file and a name."""
    files = {str(path): file for file, path in objects.items()}
    command = ["nm", "--extern-only", "--portability", "--print-file-name", which, *files]
    for line in subprocess.check_output(command, text=True).splitlines():
        path, _, symbol = line.rpartition(": ")
        yield files[path], symbol.split()[0]


def uses_among(objects):
    """For each file, the others whose functions or data it names, and one such name."""
    homes = {name: file for file, name in symbols(objects, "--defined-only")}
    uses = {file: {} for file in objects}
    for file, name in symbols(objects, "--undefined-only"):
        if name in homes:
            uses[file][homes[name]] = name
    return uses


def a_circle(uses):
    """The steps of one, or none."""
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        steps = itertools.pairwise(error.args[1])
        return [f"{user} uses {uses[user][home]} of {home}" for home, user in steps][::-1]
    return []


def test_no_files_call_each_other_in_a_circle():
    # From the sources, since a build keeps the objects of files that have gone.
    sources = [path.relative_to(ROOT) for top in FOLDERS for path in (ROOT / top).rglob("*.c")]
    uses = uses_among({path: BINARY.parent / path.with_suffix(".o") for path in sorted(sources)})
    assert any(uses.values())
    circle = a_circle(uses)
    assert not circle, "\n".join(circle)


def test_a_circle_is_found_even_through_a_table_of_functions(tmp_path):
    def circle_among(**sources):
        for name, code in sources.items():
            command = ["cc", "-c", "-xc", "-", "-o", tmp_path / name]
            subprocess.run(command, input=code, text=True, check=True)
        return sorted(a_circle(uses_among({name: tmp_path / name for name in sources})))

    chain = {
        "top": "extern int (*table[])(void); int run(void) { return table[0](); }",
        "middle": "int row(void); int (*table[])(void) = {row};",
    }
    assert not circle_among(**chain, bottom="int row(void) { return 0; }")
    assert circle_among(**chain, bottom="int run(void); int row(void) { return run(); }") == [
        "bottom uses run of top",
        "middle uses row of bottom",
        "top uses table of middle",
    ]
