"""The search as the commands run it and report it, and `evaluate --gradient`."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, approx
from trains import SMALL

FAR = shlex.split("--offset 50 --cone 20 --diameter 1 --frequency 30 --model farfield")


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_run_says_what_ran_and_keeps_its_history(cli):
    run = cli("optimize", "--seed", 3, "--out", "a", "--json").json
    search = run["search"]
    ran = [search[key] for key in ("optimizer", "slopes", "device", "starts", "steps", "seed")]
    assert ran == ["adam", "autodiff", "cpu", 8, 400, 3]
    assert search["level_db"] - search["finish_gain_db"] == approx(run["optimum"]["peak_db"])

    rows = read("a/history.csv")
    assert len(rows) == 8 * 401 and Path("a/history.png").exists()
    assert (rows[0]["tilt_deg"], rows[-1]["start"], rows[-1]["step"]) == ("25", "7", "400")
    assert float(rows[0]["level_db"]) == approx(run["analytic"]["peak_db"])
    for row in rows[::97]:
        terms = [float(row[key]) for key in row if key.endswith(("level_db", "penalty"))]
        assert sum(terms) == approx(float(row["loss"]), abs=1e-5)

    assert cli("optimize", "a/design.toml", "--json").json["search"] == search
    assert "seed" not in cli("evaluate", "a/design.toml", "--json").json["inputs"]
    newton = cli("optimize", "a/design.toml", "--optimizer", "newton", "--json").json
    assert newton["search"]["optimizer"] == "newton" and "seed" not in newton["inputs"]


@pytest.mark.slow
def test_with_no_finish_the_result_is_the_descent_s(cli):
    run = cli("optimize", "--no-finish", "--out", "a", "--json").json
    assert run["search"]["level_db"] == run["optimum"]["peak_db"]
    assert run["search"]["finish_gain_db"] is None and run["steps"] == 0
    diverged = cli("optimize", "--no-finish", "--learning-rate", "1e6", "--offset", 40)
    assert diverged.refused("diverged", "--learning-rate", status=1)


@pytest.mark.slow
def test_mirrors_on_a_cpu_name_the_optimizer_that_they_did_not_use(cli):
    run = cli("optimize", *SMALL, "--no-blockage", "--out", "a")
    assert "Newton's method" in run.out and "--optimizer adam" in " ".join(run.out.split())
    rows = read("a/history.csv")
    assert {row["start"] for row in rows} == {"0"}
    assert float(rows[-1]["level_db"]) < float(rows[0]["level_db"])
    assert "--optimizer adam" not in cli("optimize", *FAR, "--optimizer", "newton").out


@pytest.mark.slow
def test_a_finish_in_another_model_gives_both_levels(cli):
    said = " ".join(cli("optimize", *FAR[:-2], "--grid-distance", "80mm", "--out", "a").out.split())
    result = json.loads(Path("a/result.json").read_text("utf-8"))
    search, peak_db = result["search"], result["optimum"]["peak_db"]
    assert f"It reached {search['level_db']:.2f} dB in the farfield model" in said
    assert f"finish reached {peak_db:.2f} dB in the wave model" in said
    assert search["optimum_db"] == approx(search["level_db"], abs=0.1) and not result["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("antenna", [FAR, [*SMALL, "--no-blockage"]], ids=["farfield", "mirror"])
def test_an_optimizer_that_is_asked_for_is_used_in_every_model(cli, antenna):
    options = "--optimizer", "adam", "--starts", 2, "--steps", 30, "--json"
    asked, usual = (
        cli("optimize", *antenna, *options).json,
        cli("optimize", *antenna, "--json").json,
    )
    assert asked["search"]["optimizer"] == "adam"
    assert asked["search"]["level_db"] == approx(usual["optimum"]["peak_db"], abs=0.5)
    assert asked["optimum"]["peak_db"] == approx(usual["optimum"]["peak_db"], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("optimize --optimizer adamm", "Did you mean 'adam'"),
        ("sweep --offset 40,50 --optimizer adam,lbfg", "Did you mean 'lbfgs'"),
        ("optimize --optimizer newton --starts 4", "contradict"),
        ("optimize --optimizer newton --no-finish", "contradict"),
        ("optimize --steps 2.5", "--steps: '2.5' is not a whole number"),
        ("optimize --starts 0", "--starts"),
        ("optimize --seed -1", "--seed"),
        ("optimize --learning-rate 0", "--learning-rate"),
        ("evaluate --optimizer adam", "No such option"),
    ],
)
def test_bad_choices_are_refused(cli, arguments, cause):
    run = cli(*arguments.split())
    assert run.status == 2 and cause in run.err


def test_a_search_that_has_nothing_free_says_so(cli):
    run = cli("optimize", "--tilt", 25, "--taper", 10, "--optimizer", "adam", "--json").json
    assert run["search"]["optimizer"] == "none" and "No number is free" in run["warnings"][0]


def test_a_sweep_compares_optimizers(cli):
    run = cli(
        "sweep", "--offset", "40,60", "--optimizer", "adam,newton", "--seed", 1, "--json"
    ).json
    assert run["search"]["optimizer"] == ["adam", "newton"]
    adam, newton = run["rows"][:2], run["rows"][2:]
    for one, other in zip(adam, newton, strict=True):
        assert one["peak_db"] == approx(other["peak_db"], abs=1e-4)
        assert 0 <= one["finish_gain_db"] < 0.05 and other["finish_gain_db"] is None
    assert cli("sweep", "--offset", "40,60", "--json").json["search"]["optimizer"] == "newton"


def test_a_user_s_column_with_the_name_of_a_search_option_stays_text(cli):
    Path("rows.csv").write_text("offset,finish,step\n50,anodized,A\n")
    (row,) = cli("sweep", "rows.csv", "--json").json["rows"]
    assert (row["finish"], row["step"], row["status"]) == ("anodized", "A", "ok")


@pytest.mark.parametrize(
    ("figure", "fixed", "numbers"),
    [
        ("peak_db", "", {"offset": 55, "cone": 18, "tilt": 22, "taper": 11}),
        (
            "rms_db",
            "--objective rms --feed cosq --grid fan",
            {
                "diameter": 1,
                "f-over-d": 0.9,
                "rim-height": 0.4,
                "tilt": 20,
                "wire-tilt": 22,
                "q": 15,
            },
        ),
        pytest.param(
            "xpd_db",
            "--objective xpd --feed corrugated",
            {"offset": 50, "cone": 20, "diameter": 1, "frequency": 30, "tilt": 22, "roll": 10}
            | {"aperture-radius": 0.014, "slant-length": 0.1},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["paper", "data sheet", "xpd"],
)
def test_the_gradient_matches_differences_of_the_command(cli, figure, fixed, numbers):
    def run(values, *more):
        flags = (f"--{name}={value}" for name, value in values.items())
        return cli("evaluate", *fixed.split(), *flags, *more, "--json").json

    found = run(numbers, "--gradient")
    gradient, sizes = found["gradient"], np.abs([*found["gradient"].values()])
    assert len(gradient) == len(numbers) and np.all(np.diff(sizes) <= 0)
    assert not any("kink" in warning for warning in found["warnings"])
    for name, value in numbers.items():
        (key,) = [key for key in gradient if key.startswith(name.replace("-", "_"))]
        ahead, behind = (run(numbers | {name: value * (1 + h)})[figure] for h in (1e-4, -1e-4))
        assert gradient[key] == approx((ahead - behind) / (2e-4 * value), rel=2e-3, abs=1e-4)


def test_a_gradient_that_would_mislead_comes_with_a_warning(cli):
    assert "kink" in cli("evaluate", "--gradient", "--json").json["warnings"][0]
    ideal = cli("evaluate", "--gradient", "--grid", "curved", "--json").json
    assert ideal["gradient"] == {} and "no gradient" in ideal["warnings"][0]
    horn = "--feed", ROOT / "experiments/example_horn.cut", "--frequency", 30, "--tilt", 22
    assert {*cli("evaluate", "--gradient", *horn, "--json").json["gradient"]} == {
        "offset_deg",
        "cone_deg",
        "tilt_deg",
    }
