"""Files and specs that once gave a wrong number in silence: negations, long tables, workbooks and edits."""

import shutil
import zipfile

import numpy as np
import openpyxl
import pytest
from conftest import TESTS
from inprocess import QuickShell

import latgen

BEAM = TESTS / "results/beam"
PROBLEM = latgen.load_spec(BEAM / "spec.toml")
Z = latgen.read_vector(BEAM / "z.txt").z
N = PROBLEM.points
X = latgen.design(PROBLEM, Z)
FORCE = 50 * X[:, 0] * X[:, 1]
FAILED = (3, 11, 20)


@pytest.fixture
def write(tmp_path):
    """Return a function that writes headings and rows as a CSV file, and gives its path."""

    def run(headings, rows):
        lines = [headings, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "r.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "r.csv"

    return run


@pytest.fixture
def read_status(write):
    def run(heading, good, bad):
        rows = [(k, y, f'"{bad if k in FAILED else good}"') for k, y in enumerate(FORCE)]
        return latgen.read_results(write(f'k,force,"{heading}"', rows), PROBLEM, Z, skip_failed=True)

    return run


TRUE_IS_SUCCESS = """
    not_failed did_not_fail didNotFail DIDNOTFAIL didn't_fail hasnt_crashed never_failed non-failed
    unfailed NoError no_failure without_errors error_free errorless free_of_errors not_diverged
    not_unconverged not_not_converged solver_did_not_fail mesh_not_failed not_failed_flag !failed
    did_not_fail_to_converge not_timed_out not_invalid nonlinear_converged non_linear_converged
    converged_(yes/no) converged_or_not mean_T_converged run_T_ok didn_t_fail
"""
TRUE_IS_FAILURE = """
    never_converged NeverConverged notconverged isn't_ok isNotOK unconverged non_convergent
    did_not_converge failed_to_converge no_convergence unsuccessful invalid incomplete not_error_free
    not_yet_converged not_converged_status ~ok nok not_unfailed cannot_converge convergence_failed NOTok
    meshnotok
"""
UNCLEAR = """
    failed_not converged_no no_slip_converged not_failed_or_crashed neither_failed_nor_crashed
    almost_converged failed_(not) converged_(0=yes) failed==0 pass/fail zero_exit_code not_status
    nicht_failed not_all_failed stopped_before_converged StoppedPriorToDone far_from_converged
    falsely_converged recovered_after_failure
"""


@pytest.mark.parametrize("heading", (TRUE_IS_SUCCESS + TRUE_IS_FAILURE).split())
def test_a_negated_heading(read_status, heading):
    for answers in (("1", "0"), ("True", "False"), ("yes", "no")):
        found = read_status(heading, *(answers if heading in TRUE_IS_SUCCESS.split() else answers[::-1]))
        assert (found.failed, found.output_names, found.warnings) == (FAILED, ("force",), ())


@pytest.mark.parametrize("heading", UNCLEAR.split())
def test_a_heading_that_is_not_understood_is_refused(read_status, heading):
    for answers in (("1", "0"), ("False", "True"), ("yes", "no")):
        with pytest.raises(latgen.InputError, match=r"cannot tell from the heading .* Head the column"):
            read_status(heading, *answers)
    assert read_status(heading, "ok", "failed").failed == FAILED


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("status", "not failed", "failed"),
        ("status", "did not fail", "stalled"),
        ("status", "didn\u2019t crash", "never converged"),
        ("status", "NO_ERROR", "ERROR"),
        ("status", "error-free", "no errors, but diverged"),
        ("status", "0 errors", "failed: no memory"),
        ("remark", "fine mesh", "didn't converge"),
        ("remark", "not a good mesh", "NeverConverged"),
        ("remark", "notFailed", "failed to converge"),
        ("status", "no segfault", "division by zero error"),
        ("failed (0=ok)", "0", "1"),
        ("No.Failure", "True", "False"),
        ("not_failed", "ok", "failed"),
        ("no_errors", "True", "False"),
        ("error_status", "False", "True"),
        ("exit_code (0 = no error)", "0", "1"),
    ],
)
def test_negations_in_cells(read_status, heading, good, bad):
    found = read_status(heading, good, bad)
    assert (found.failed, found.warnings) == (FAILED, ())


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("status", "no fatal error", "stalled"),
        ("status", "failed: no", "failed: yes"),
        ("status", "failure not detected", "stalled"),
        ("status", "errors: 0", "stalled"),
        ("status", "not good", "crashed"),
        ("remark", "no error or crash", "fine mesh"),
        ("not_converged", "\u2717", "\u2713"),
        ("no_errors", "0", "1"),  # perhaps their number
    ],
)
def test_cells_that_are_not_understood_are_refused(read_status, heading, good, bad):
    with pytest.raises(latgen.InputError, match="cannot tell"):
        read_status(heading, good, bad)


def test_a_negation_that_is_not_known_gives_a_warning(read_status):
    assert "marks most rows as failed" in read_status("ikke_failed", 1, 0).warnings[0]


def test_a_quantity_with_a_negation_in_its_name_is_an_output(read_status):
    assert read_status("no_slip_error", 0.25, 0.5).output_names == ("force", "no_slip_error")
    assert read_status("no_of_failures", 0, 12).output_names == ("force", "no_of_failures")


def test_an_answer_beside_a_word_for_failure(write):
    cells = {3: "yes", 11: "timeout", 20: "yes"}
    path = write("k,force,failed", [(k, y, cells.get(k, "no")) for k, y in enumerate(FORCE)])
    assert latgen.read_results(path, PROBLEM, Z, skip_failed=True).failed == FAILED


@pytest.mark.parametrize("heading", ["never_converged", "failed"])
def test_an_x_marks_a_failure(read_status, heading):
    found = read_status(heading, "", "x")
    assert (found.failed, found.warnings) == (FAILED, ())
    assert f"'tangled' in '{heading}' is not plainly" in read_status(heading, "", "tangled").warnings[0]
    with pytest.raises(latgen.InputError, match="cannot tell from the heading"):
        read_status(f"almost_{heading}", "", "x")


@pytest.mark.parametrize(
    "heading", ["noconv", "no_nan", "is_bad", "ko", "success_missing", "hasNaNs", "stoppedbeforeconverged"]
)
def test_a_column_that_may_be_a_status_is_named(write, heading):
    for good, bad, outputs in ((0, 1, None), (1, 0, ["force"]), ("no", "yes", None), ("", "*", ["force"])):
        rows = [(k, y, bad if k in FAILED else good) for k, y in enumerate(FORCE)]
        (warning,) = latgen.read_results(
            write(f"k,force,{heading}", rows), PROBLEM, Z, outputs=outputs
        ).warnings
        assert f"'{heading}' may say which runs failed" in warning


def test_ones_and_blanks_never_keep_only_the_marked_runs(write):
    rows = [(k, y, 1 if k in FAILED else "") for k, y in enumerate(FORCE)]
    with pytest.raises(latgen.InputError, match="cannot tell from the heading 'is_bad'"):
        latgen.read_results(write("k,force,is_bad", rows), PROBLEM, Z, skip_failed=True)
    results = latgen.read_results(write("k,force,failed", rows), PROBLEM, Z, skip_failed=True)
    assert np.flatnonzero(np.isnan(results.samples)).tolist() == sorted(FAILED)


def test_a_rare_mark_under_any_heading_is_named(read_status):
    assert "'kaputt' may say which runs failed" in read_status("kaputt", 0, 1).warnings[0]


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("error", "", "Segmentation fault"),
        ("exception", "None", "LinAlgError('Singular matrix')"),
        ("failureReason", "", "negative Jacobian"),
        ("message", "The solution converged.", "The iteration is not making good progress"),
        ("message", "exit code 0", "exit code 139"),
        ("solver_msg", "root found after 12 steps", "step size too small"),
    ],
)
def test_a_rare_message_is_named(read_status, heading, usual, odd):
    found = read_status(heading, usual, odd)
    (warning,) = found.warnings
    assert not found.failed and odd[:20] in warning and "line 5, line 13 and line 22" in warning


def test_a_message_that_is_not_understood_beside_one_that_is(write):
    errors = {3: "Out of memory", 11: "Singular matrix"}
    path = write("k,force,error", [(k, y, errors.get(k, "")) for k, y in enumerate(FORCE)])
    found = latgen.read_results(path, PROBLEM, Z, skip_failed=True)
    assert found.failed == (3,) and "'Singular matrix' in line 13," in found.warnings[0]


def test_a_rare_remark_is_named_only_beside_a_stand_in(write, read_status):
    assert not read_status("fehler", "", "Matrix singulaer").warnings
    rows = [(k, 0, "Matrix singulaer") if k in FAILED else (k, y, "") for k, y in enumerate(FORCE)]
    assert (
        "'fehler' has a message" in latgen.read_results(write("k,force,fehler", rows), PROBLEM, Z).warnings[0]
    )


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("stderr", lambda k: f"job{k}.log"),
        ("regime", lambda k: "elastic" if k in FAILED else "plastic"),
        ("failure_mode", lambda k: "none" if k == 0 else ("yield", "buckling")[k % 2]),
        ("message", lambda k: f"objective {k - 2.5}"),
    ],
)
def test_text_that_tells_of_no_failed_run_is_quiet(write, heading, cell):
    rows = [(k, 0 if k in FAILED else y, cell(k)) for k, y in enumerate(FORCE)]
    assert not latgen.read_results(write(f"k,force,{heading}", rows), PROBLEM, Z).warnings


def test_zeros_and_ones_that_hide_no_failure_are_quiet(write):
    rows = [(k, y, int(y > 1800), int(X[k, 0] > 10)) for k, y in enumerate(FORCE)]
    assert not latgen.read_results(write("k,force,exceeds,heavy", rows), PROBLEM, Z).warnings
    assert not latgen.read_results(write("k,force,bad,heavy", rows), PROBLEM, Z, outputs=["bad"]).warnings
    rows = [(k, "nan", 1) if k in FAILED else (k, y, 0) for k, y in enumerate(FORCE)]
    assert not latgen.read_results(write("k,force,is_bad", rows), PROBLEM, Z, skip_failed=True).warnings


# Long tables


def long_rows(runs, by_time):
    pairs = [(k, time) for k in range(runs) for time in (1, 2)]
    return [
        (k, time, np.sin(k) + time) for k, time in (sorted(pairs, key=lambda p: p[1]) if by_time else pairs)
    ]


@pytest.mark.parametrize("outputs", [["y"], None])
@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("headings", ["k,time,y", "k,place,y", "member,place,y", "n,t [s],y"])
def test_a_long_table_is_not_taken_for_more_shifts(write, headings, by_time, outputs):
    path = write(headings, long_rows(2 * N, by_time))
    for shifts in (None, 4):
        with pytest.raises(latgen.InputError, match="--by"):
            latgen.read_shifted_results(path, PROBLEM, Z, outputs=outputs, shifts=shifts)
    found = latgen.read_shifted_results(path, PROBLEM, Z, outputs=["y"], by=2)
    assert found.samples == pytest.approx(np.sin(np.arange(2 * N))[:, None] + [1, 2])


def test_a_long_table_with_a_count_of_its_rows_or_with_only_times(write):
    rows = long_rows(2 * N, by_time=False)
    for headings, cells in (
        ("id,k,place,y", [(i, *row) for i, row in enumerate(rows)]),
        ("time,y", [row[1:] for row in rows]),
    ):
        with pytest.raises(latgen.InputError, match="--by"):
            latgen.read_shifted_results(write(headings, cells), PROBLEM, Z, outputs=["y"])


@pytest.mark.parametrize("block", [1, N, 2 * N])
@pytest.mark.parametrize(
    ("heading", "times"), [("t_s", (0.5, 0.1)), ("year", (2030, 2040, 2050)), ("place", ("tip", "root"))]
)
def test_a_long_table_without_run_numbers(write, heading, times, block):
    count = 2 * N * len(times)
    rows = [(row // (N * len(times)), times[row // block % len(times)], np.sin(row)) for row in range(count)]
    path = write(f"shift,{heading},y", rows)
    for outputs in (["y"], None):
        with pytest.raises(latgen.InputError, match=f"--by '{heading}'"):
            latgen.read_shifted_results(path, PROBLEM, Z, outputs=outputs)
    assert latgen.read_shifted_results(path, PROBLEM, Z, outputs=["y"], by=2).samples.shape == (
        2 * N,
        len(times),
    )


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("shift", lambda run: run // N + 1),
        ("r", lambda run: f"copy {run // N}"),
        ("worker", lambda run: run % 2),
        ("batch_id", lambda run: 4711 + run // (2 * N)),
        ("mesh", lambda run: 64),
    ],
)
def test_a_regular_column_that_shows_no_long_table(write, heading, cell):
    y = np.sin(np.arange(4 * N))
    path = write(f"{heading},y", [(cell(run), value) for run, value in enumerate(y)])
    found = latgen.read_shifted_results(path, PROBLEM, Z, outputs=["y"])
    assert found.samples == pytest.approx(y) and not found.warnings


def test_a_long_table_with_as_many_rows_as_nodes(write):
    problem = latgen.load_spec(BEAM / "spec.toml", vector=latgen.Vector(Z, 63))
    with pytest.raises(latgen.InputError, match="run numbers in 'k' repeat"):
        latgen.read_results(write("k,place,y", long_rows(16, by_time=False)), problem, Z, outputs=["y"])


def test_points_that_are_numbered_within_their_shift(write):
    y = np.sin(np.arange(3 * N))
    path = write("shift,k,y", [(*divmod(run, N), value) for run, value in enumerate(y)])
    assert latgen.read_shifted_results(path, PROBLEM, Z, outputs=["y"]).samples == pytest.approx(y)


# Workbooks


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_formulas_that_were_never_computed(tmp_path):
    """XlsxWriter wrote one workbook. LibreOffice saved it in two others, and computed the formulas in one.

    The column `excess` is MAX(0, force - 1000), and `zero` is 0 * force. `given` is `excess` with its values.
    """
    rows = [[k, y, f"=MAX(0,B{k + 2}-1000)"] for k, y in enumerate(FORCE)]
    by_openpyxl = save_workbook(tmp_path / "r.xlsx", runs=[["k", "force", "excess"], *rows])
    for path in (BEAM / "xlsxwriter.xlsx", by_openpyxl):
        for outputs in (None, ["excess"]):
            with pytest.raises(latgen.InputError, match=r"sheet 'runs'.*'excess' .* never computed"):
                latgen.read_results(path, PROBLEM, Z, outputs=outputs, skip_failed=True)
        found = latgen.read_results(path, PROBLEM, Z, outputs=["force"])
        assert found.samples == pytest.approx(FORCE) and "never computed" in found.warnings[0]

    excess = np.maximum(0, FORCE - 1000)
    given = latgen.read_results(BEAM / "xlsxwriter.xlsx", PROBLEM, Z, outputs=["given"])
    assert given.samples == pytest.approx(excess)
    computed = latgen.read_results(BEAM / "libreoffice.xlsx", PROBLEM, Z, outputs=["excess", "zero"])
    assert computed.samples == pytest.approx(np.outer(excess, [1, 0])) and not computed.warnings
    resaved = latgen.read_results(BEAM / "libreoffice-resaved.xlsx", PROBLEM, Z, outputs=["zero"])
    assert not resaved.samples.any() and "does not recalculate" in resaved.warnings[0]


def test_formulas_of_which_only_some_have_a_value(tmp_path):
    """The column `given` of XlsxWriter's workbook loses the value of its largest result."""
    path = tmp_path / "r.xlsx"
    largest = f"<v>{FORCE.max() - 1000}</v>".encode()
    with zipfile.ZipFile(BEAM / "xlsxwriter.xlsx") as whole, zipfile.ZipFile(path, "w") as partial:
        for part in whole.namelist():
            partial.writestr(part, whole.read(part).replace(largest, b"<v>0</v>"))
    zeros = np.sum(FORCE <= 1000) + 1
    doubt = f"the formulas in 'given' hold 0 in {zeros} of the rows, first in line 2"
    assert doubt in "".join(latgen.read_results(path, PROBLEM, Z, outputs=["given"]).warnings)
    assert "'given'" not in "".join(latgen.read_results(path, PROBLEM, Z, outputs=["force"]).warnings)
    assert not latgen.read_results(BEAM / "libreoffice.xlsx", PROBLEM, Z, outputs=["given"]).warnings


def rows_with_one_label_for_each_run(order):
    return [[None if time else k, time, FORCE[k] * (1 + time)] for k in order for time in range(3)]


def test_a_merged_run_number_counts_for_each_of_its_rows(tmp_path):
    rows = rows_with_one_label_for_each_run(reversed(range(len(FORCE))))
    book = openpyxl.Workbook()
    for row in [["k", "time", "force"], [None, "s", "N"], *rows]:
        book.active.append(row)
    for cells in ["A1:A2", *(f"A{line}:A{line + 2}" for line in range(3, 3 + len(rows), 3))]:
        book.active.merge_cells(cells)
    book.save(tmp_path / "r.xlsx")
    found = latgen.read_results(tmp_path / "r.xlsx", PROBLEM, Z, by="time")
    assert found.samples == pytest.approx(np.outer(FORCE, [1, 2, 3])) and not found.warnings


def test_a_run_number_in_only_the_first_row_needs_the_runs_in_order(tmp_path):
    def read(order):
        rows = [["k", "time", "force"], *rows_with_one_label_for_each_run(order)]
        path = save_workbook(tmp_path / "r.xlsx", runs=rows)
        return latgen.read_results(path, PROBLEM, Z, by="time", skip_failed=True)

    assert read(range(len(FORCE))).samples == pytest.approx(np.outer(FORCE, [1, 2, 3]))
    for order in ([1, 0, *range(2, len(FORCE))], [0, 1, *range(3, len(FORCE)), len(FORCE) - 1]):
        with pytest.raises(latgen.InputError, match=r"time = 1 has no run numbers .* once each and in order"):
            read(order)


@pytest.mark.parametrize("text", ["#2", "50 % relaxed", "3 ! coarse", "// old", "%"])
def test_no_sign_begins_a_comment_in_a_workbook(tmp_path, text):
    rows = [[text, k, text, "#N/A" if k == 3 else y, text, k not in FAILED[1:]] for k, y in enumerate(FORCE)]
    path = save_workbook(tmp_path / "r.xlsx", runs=[["# mesh", "k", "a", "% force", "b", "converged"], *rows])
    found = latgen.read_results(path, PROBLEM, Z, skip_failed=True)
    assert (found.failed, found.output_names) == (FAILED, ("% force",))
    assert np.delete(found.samples, FAILED) == pytest.approx(np.delete(FORCE, FAILED))


@pytest.mark.slow
def test_choosing_a_sheet(tmp_path):
    shell = QuickShell(tmp_path)
    shutil.copytree(BEAM, tmp_path, dirs_exist_ok=True)
    save_workbook(
        tmp_path / "r.xlsx",
        settings=[["tolerance"], [0.5]],
        runs=[["k", "force"], *enumerate(FORCE.tolist())],
        shifted=[["k", "y"], *([k, 1.5 + k // N] for k in range(2 * N))],
        at=[["length", "load"], [2, 10]],
    )
    approx = "approx spec.toml z.txt --threads 1 --samples"
    assert "r.xlsx (sheet 'settings')" in shell(f"{approx} r.xlsx", status=2).stderr
    assert "'settings', 'runs'" in shell(f"{approx} r.xlsx --sheet other", status=2).stderr
    assert "is for an .xlsx" in shell(f"{approx} clean.csv --sheet runs", status=2).stderr
    assert shell.json(f"{approx} r.xlsx --sheet Runs -o m.npz")["mean"] == pytest.approx(1000)
    assert float(shell("eval m.npz --at r.xlsx --sheet at").stdout) == pytest.approx(1000)
    assert shell.json("integrate spec.toml z.txt --samples r.xlsx --sheet shifted")["mean"] == 2


# A spec that differs from the one in the vector's header

A = {"name": "a", "normal": [0, 1]}
B = {"name": "b", "uniform": [0, 1]}
C = {"name": "c", "uniform": [0, 1]}
STUDY = {"points": 64, "space": "chebyshev", "inputs": [A, B, C]}


def constructed(folder, spec):
    latgen.write_vector(latgen.construct(latgen.parse_spec(spec), threads=1), folder / "z.txt")
    return latgen.read_vector(folder / "z.txt")


@pytest.fixture(scope="module")
def vector(tmp_path_factory):
    return constructed(tmp_path_factory.mktemp("study"), STUDY)


@pytest.fixture
def warnings_for(write):
    """Return a function that runs a spec, keeps some inputs beside the results, and reads those back."""

    def run(vector, spec, kept=(), integral=False, **overrides):
        problem = latgen.parse_spec(spec, vector=vector, **overrides)
        x = (
            latgen.shifted_points(problem, vector.z, shifts=2)
            if integral
            else latgen.design(problem, vector.z)
        )
        headings = ["k", *(spec["inputs"][j]["name"] for j in kept), "y"]
        path = write(",".join(headings), [(k, *row[list(kept)], 9.5 + row.sum()) for k, row in enumerate(x)])
        read = latgen.read_shifted_results if integral else latgen.read_results
        return " ".join(read(path, problem, vector.z).warnings)

    return run


@pytest.mark.parametrize("integral", [False, True])
@pytest.mark.parametrize(
    ("inputs", "change"),
    [
        ([B, A, C], "order of the inputs has changed for 'b' and 'a'"),
        ([A, C, B], "order of the inputs has changed for 'c' and 'b'"),
        ([A | {"normal": [0, 1.01]}, B, C], "of 'a' changed"),
        ([A | {"truncate": [-1.5, 5]}, B, C], "of 'a' changed"),
        ([A, B, {"name": "c", "triangular": [0, 0.5, 2]}], "of 'c' changed"),
        ([B | {"name": "u"}, A | {"name": "v"}, C | {"name": "w"}], "of 'u' and 'v' changed"),
        ([A, B], "number of inputs was 3"),
    ],
)
def test_an_edit_of_the_inputs(vector, warnings_for, inputs, change, integral):
    spec = STUDY | {"inputs": inputs}
    assert change in warnings_for(vector, spec, integral=integral)
    assert not warnings_for(vector, spec, kept=range(len(inputs)), integral=integral)


@pytest.mark.parametrize(
    ("edit", "change"),
    [({"inputs": [A | {"limits": [-4, 4]}, B, C]}, "limits of 'a'"), ({"space": "cosine"}, "was chebyshev")],
)
def test_an_edit_that_moves_the_nodes_but_not_the_shifted_points(vector, warnings_for, edit, change):
    assert change in warnings_for(vector, STUDY | edit)
    assert not warnings_for(vector, STUDY | edit, integral=True)


def test_a_column_proves_only_its_own_input(vector, warnings_for):
    spec = STUDY | {"inputs": [A | {"normal": [0, 2]}, B, C]}
    assert "'a'" in warnings_for(vector, spec, kept=[1])
    assert not warnings_for(vector, spec, kept=[0])


@pytest.mark.parametrize(
    "edit",
    [
        {},
        {"inputs": [A | {"name": "u"}, B, C | {"name": "w"}]},
        {"inputs": [A | {"normal": ["1 - 1", 1.0]}, {"count": 2, "uniform": [0.0, "2/2"]}]},
        {"inputs": [{"name": "u", "normal": [5, 2]}, {"name": "v", "uniform": [3, 4]}]},
        {"space": "korobov"},  # which the number of rows proves
        {"alpha": 4},
    ],
)
def test_harmless_differences_are_quiet(vector, warnings_for, edit):
    assert not warnings_for(vector, STUDY | edit)
    assert not warnings_for(vector, STUDY | edit, points=16)


def test_an_edit_in_the_unbounded_space(tmp_path, warnings_for):
    spec = {"points": 16, "space": "unbounded", "criterion": "integration", "psi": {"gaussian": 0.1}}
    vector = constructed(tmp_path, spec | {"inputs": [A]})
    assert not warnings_for(vector, spec | {"inputs": [A | {"name": "u"}]}, integral=True)
    edited = spec | {"inputs": [A | {"normal": [0, 2]}]}
    assert "of 'a' changed" in warnings_for(vector, edited, integral=True)


def test_a_header_that_leaves_out_its_inputs(tmp_path, warnings_for):
    inputs = [{"name": f"y{j}", "normal": [0, 1]} for j in range(1, 211)]
    spec = {"points": 64, "space": "cosine", "inputs": inputs}
    vector = constructed(tmp_path, spec)
    assert "inputs = {omitted" in (tmp_path / "z.txt").read_text()
    for same in (spec, spec | {"inputs": [{"name": "y", "count": 210, "normal": [0, 1]}]}):
        assert not warnings_for(vector, same) + warnings_for(vector, same, points=16)
    assert "checksum" in warnings_for(vector, spec | {"inputs": inputs[::-1]})


@pytest.mark.slow
@pytest.mark.parametrize("vector_file", ["z.txt", "report.toml"])
def test_the_commands_warn_of_an_edit_after_the_runs(tmp_path, write, vector_file):
    shell = QuickShell(tmp_path)
    spec = (BEAM / "spec.toml").read_text()
    (tmp_path / "spec.toml").write_text(spec)
    shell("construct spec.toml --threads 1 -o z.txt --report report.toml")
    write("k,y", enumerate(latgen.design(PROBLEM, latgen.read_vector(tmp_path / "z.txt").z).prod(axis=1)))
    command = f"approx spec.toml {vector_file} --threads 1 --quiet --samples r.csv"
    assert not shell(command).stderr
    (tmp_path / "spec.toml").write_text(spec.replace("[5, 15]", "[5, 25]"))
    assert "of 'load' changed" in shell(command).stderr
