import numpy as np
import pytest

from clvlib.errors import InputError
from clvlib.running.cli import main
from clvlib.running.sweeps.pool import RunFolder
from clvlib.running.sweeps.sweep import plan

PARAMETERS = """\
energy: float = 1 / 6
n_seeds: int = 20
k: int | None = None
label: str = "a"
x0: list[float] = [0, 0]
equations: dict[str, str] = {"x": "y", "y": "-x"}
constants: dict[str, float] = {"rho": 28, "beta": 8 / 3, "k": 1}
computed = {"a": 1, "b": max(1, 2)}
free = None
whole = 28"""


@pytest.fixture
def sweep(write_notebook, tmp_path):
    write_notebook(tmp_path / "n.py", PARAMETERS, "pass")

    def write(text, encoding="utf-8"):
        (tmp_path / "s.yaml").write_bytes(f"notebook: n.py\n{text}\n".encode(encoding))
        return tmp_path / "s.yaml"

    return write


def injected(path):
    return [run.parameters for run in plan(path)[1]]


@pytest.mark.parametrize(
    ("name", "axis", "expected"),
    [
        ("energy", "[1e7, 1.0e7, 1e-12, 1/6, 2]", [1e7, 1e7, 1e-12, 1 / 6, 2.0]),
        ("energy", "[0.14,0.15]", [0.14, 0.15]),
        ("energy", "[20,24,28]", [20.0, 24.0, 28.0]),
        ("energy", "{start: 0.14, stop: 0.16, num: 3}", [0.14, 0.15, 0.16]),
        ("energy", "{start: 0.2, stop: -0.1, step: -0.1}", [0.2, 0.1, 0.0, -0.1]),
        ("energy", "{start: 1e-4, stop: 1e-12, num: 3, spacing: log}", [1e-4, 1e-8, 1e-12]),
        ("energy", "{start: 0, stop: 1, step: 1/3}", [0.0, 1 / 3, 2 / 3, 1.0]),
        ("n_seeds", "{start: 1, stop: 5, step: 2}", [1, 3, 5]),
        ("n_seeds", "[5,10]", [5, 10]),
        ("label", "[007, no, 1.10, null, '']", ["007", "no", "1.10", "null", ""]),
        ("x0", "[[0, 1], [1/2, 0]]", [[0.0, 1.0], [0.5, 0.0]]),
        ("free", "[1e3, '1e3', 2, true, null, a]", [1e3, "1e3", 2, True, None, "a"]),
        ("whole", "[28.5, 1e2]", [28.5, 100]),
    ],
)
def test_an_axis_gives_these_values(sweep, name, axis, expected):
    values = [run[name] for run in injected(sweep(f"grid:\n  {name}: {axis}"))]
    assert repr(values) == repr(expected)


def test_listed_runs_override_the_shared_values_at_each_grid_point(sweep):
    path = sweep("parameters: {label: s}\nruns: [{}, {label: t}]\ngrid: {n_seeds: [1, 2]}")
    assert injected(path) == [{"label": s, "n_seeds": n} for s in "st" for n in (1, 2)]


@pytest.mark.parametrize("name", ["rho", "constants.rho"])
def test_an_entry_of_a_dict_changes_alone(sweep, name):
    expected = [{"constants": {"rho": rho, "beta": 8 / 3, "k": 1}} for rho in (1, 2)]
    assert injected(sweep(f"grid: {{{name}: [1, 2]}}")) == expected


def test_entries_are_those_of_the_dict_that_the_file_gives(sweep):
    path = sweep("parameters: {constants: {c: 1, k: 2}}\nruns: [{c: 3, notebook.k: 4}]")
    assert injected(path) == [{"constants": {"c": 3, "k": 2}, "k": 4}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid: {enrgy: [1]}", "Did you mean 'energy'"),
        ("grid: {constants.roh: [1]}", "Did you mean 'constants.rho'"),
        ("gird: {energy: [1]}", "Did you mean 'grid'"),
        ("grid: {n_seeds: [1, 2.5]}", "n_seeds must be a whole number"),
        ("grid:\n  energy: [1]\n  energy: [2]", "line 4: duplicate key 'energy'"),
        ("grid: {energy: []}", "axis energy is empty"),
        ("grid:\n  energy:", "axis energy is empty"),
        ("runs:\n- label:", "label has no value"),
        ("runs: []", "one or more"),
        ("parameters: {energy: 1}", "nothing to sweep"),
        ("parameters: {energy: 1}\ngrid: {energy: [2]}", "is in the grid"),
        ("runs: [{rho: 1, constants.rho: 2}]", "set twice"),
        ("grid: {k: [1]}", "constants.k or notebook.k"),
        ("grid: {a: [1]}", "give the whole of computed"),
        ("grid: {energy: {start: 0, stop: 1, num: 1e12}}", "10000"),
        ("grid: {energy: &r {start: 0, stop: 1, num: 101}, rho: *r}", "10201 runs"),
        ("grid: {energy: {start: 0, stop: 1, step: 0.3}}", "does not lead"),
        ("grid: {energy: {start: 0, stop: 1, num: 3, spacing: log}}", "positive"),
        ("grid: {energy: [0,14, 0,15]}", "0,14 is ambiguous"),
        ("grid: {energy: [0,15]}", "0,15 is ambiguous"),
        ("grid: {whole: [27,5]}", "27,5 is ambiguous"),
        ("grid: {n_seeds: [1,000]}", "1,000 is ambiguous"),
        ("grid:\n  energy:\n  - 0,15", "0,15 is ambiguous"),
        ("runs: [{energy: 0,15}]", "0,15 is ambiguous"),
        ("grid: {label: [!!python/name:print a]}", "tag"),
        ("grid: &loop {energy: *loop}", "nested too deeply"),
        (f"runs: [&a [{'x, ' * 60}], &b [{'*a, ' * 60}], [{'*b, ' * 60}]]", "over 200000 values"),
        ("grid: {energy: [1", "not valid YAML"),
        ("grid:\N{NO-BREAK SPACE}\n  energy: [1]", "no-break spaces"),
        ("runs: [{}]\ntimeout: 0", "positive"),
        ("runs: [{}]\nfiles: [../s.yaml]", "in or below"),
        ("runs: [{}]\nfiles: s.yaml", "files must be a list in square brackets"),
        ("runs: [{}]\nfiles:", "files must be a list"),
        ("runs: [{}]\nfiles: {a: b}", "only one item, not {'a': 'b'}"),
        (f"runs: [{{}}]\nfiles: [{'x' * 300}]", "in or below"),
        ('runs: [{}]\nfiles: ["data\\Users.csv"]', "use / or single quotes"),
        ('grid: {label: ["\\UFFFFFFFF"]}', "not valid YAML"),
        ("runs: [{<<: 1}]", "line 2: the merge key"),
        (f"runs: [{{free: {'[' * 300}{']' * 300}}}]", "nested too deeply"),
    ],
)
def test_a_fault_is_refused_before_anything_runs(sweep, tmp_path, capsys, text, message):
    assert main(["sweep", str(sweep(text)), "--out", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty, or all comments"),
        ("# notebook: n.py\n", "empty, or all comments"),
        ("---\n", "empty, or all comments"),
        ("notebook:\nruns: [{}]", "needs the key 'notebook'"),
        ("notebook: [a, b]\nruns: [{}]", "one name or path"),
        ("- notebook: n.py", "names with values"),
        (f"notebook: {'x' * 300}\nruns: [{{}}]", "there is no"),
    ],
)
def test_a_file_that_names_no_notebook_is_refused(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        plan(tmp_path / "s.yaml")


def test_a_merge_key_shares_values_as_yaml_defines(sweep):
    runs = "- &a {energy: 1, label: a}\n- &b {energy: 2, <<: *a}\n- {<<: [*b, *a], n_seeds: 3}"
    assert injected(sweep(f"runs:\n{runs}")) == [
        {"energy": 1, "label": "a"},
        {"energy": 2, "label": "a"},
        {"energy": 2, "label": "a", "n_seeds": 3},
    ]


def test_a_large_value_is_converted_once_for_all_the_runs(sweep):
    runs = injected(sweep("parameters: {x0: [1, 2]}\ngrid: {n_seeds: [1, 2]}"))
    assert runs[0]["x0"] == [1, 2] and runs[0]["x0"] is runs[1]["x0"]


@pytest.mark.parametrize("settings", ["3", "{paper: 3}", "{files: data.csv}", "{files: null}"])
def test_a_malformed_header_is_named(write_notebook, tmp_path, settings):
    notebook = write_notebook(tmp_path / "n.py", "a = 1", settings=settings)
    with pytest.raises(InputError, match="header.*n.py"):
        plan({"notebook": notebook, "runs": [{}]})


def test_python_objects_arrive_as_plain_data_or_are_refused(write_notebook, tmp_path):
    notebook = write_notebook(tmp_path / "n.py", "free = None")
    spec = {"notebook": notebook, "grid": {"free": [(1, 2), np.arange(2), np.int64(3)]}}
    assert repr([run["free"] for run in injected(spec)]) == "[[1, 2], [0, 1], 3]"
    for grid in {"free": [tmp_path]}, {"free": [1j]}, {1: [1]}, {"free": range(10**12)}:
        with pytest.raises(InputError):
            plan({"notebook": notebook, "grid": grid})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_give_the_same_sweep(sweep, encoding):
    assert injected(sweep("grid:\r\n  label: [σ]\r", encoding)) == [{"label": "σ"}]


def test_a_code_page_is_not_guessed(sweep):
    with pytest.raises(InputError, match="line 2 .*UTF-8"):
        plan(sweep("grid: {label: [é]}", "cp1252"))


def test_a_notebook_must_exist_and_have_parameters(tmp_path):
    spec = {"notebook": tmp_path / "bare.py", "runs": [{}]}
    with pytest.raises(InputError, match="bare.py.*shipped"):
        plan(spec)
    spec["notebook"].write_text("# %%\na = 1\n")
    with pytest.raises(InputError, match="tag.*'parameters'"):
        plan(spec)


def test_a_run_is_reused_only_if_all_its_inputs_are_unchanged(sweep, write_notebook, tmp_path):
    store = RunFolder(tmp_path)

    def folder(run="energy: 1, n_seeds: 2"):
        return store.path(plan(sweep(f"files: [data]\nruns: [{{{run}}}]"))[1][0])

    (tmp_path / "data").write_text("1")
    assert folder() == folder("n_seeds: 2.0, energy: 2/2")
    seen = [folder(), folder("energy: 1, n_seeds: 3")]
    seen += [folder("equations: {x: y, y: x}"), folder("equations: {y: x, x: y}")]
    (tmp_path / "data").write_text("2")
    seen.append(folder())
    write_notebook(tmp_path / "n.py", PARAMETERS, "edited = True")
    seen.append(folder())
    store.versions["numba"] = "0"
    seen.append(folder())
    assert len(set(seen)) == len(seen)
