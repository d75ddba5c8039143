"""Tune's advice, its table and its memo give one account."""

import io
import re
import shlex

import numpy as np
import pytest
from pypdf import PdfReader

from dashboard.cli.arguments import parse
from dashboard.cli.inputs import given
from dashboard.exports.tuning_memo import command_for, memo_pdf
from dashboard.figures.palette import PALETTES
from dashboard.figures.tuning import progress_chart
from dashboard.telling import advice
from scan_engine import Evaluation, Settings
from scan_engine.evaluation import Trial
from scan_engine.settings import Plan
from scan_engine.watching import resolve_defaults
from tests.feeds import recent
from tests.scan_engine.evaluation.test_sliders import tuned


def made_up(seed):
    """Four settings that differ by about as much as chance does. Their own thresholds alarm at once."""
    rng = np.random.default_rng(seed)
    difficulty = rng.integers(3, 9, 40)

    def trial(method, k):
        days = difficulty + rng.poisson(rng.uniform(0.5, 1.5), 40)
        rates = 1.0 * (np.arange(1, 15) < days[:, None])
        return Trial(f"{method}, k = {k}", Settings(method=method, k=k), rates, np.zeros((40, 14, 6)), rates >= 0, 3.0)

    trials = (trial("circles", 10), trial("graphscan", 10), trial("graphscan", 20), trial("graphscan", 30))
    return Evaluation(Plan(), (), np.zeros(40, int), trials, (), present=trials[2])


@pytest.mark.parametrize("seed", range(40))
def test_every_time_and_comparison_in_the_advice_is_in_the_table(seed):
    evaluation = made_up(seed)
    rows = {row["Setting"]: row for row in advice.result_rows(evaluation, recent())}
    text = " ".join(advice.recommendation(evaluation, recent()))
    (advised,) = (row for row in rows.values() if row["Against the advice"] == "Advised")
    assert f": {advised['Setting']}. It finds an outbreak after {advised['Time to detect']} " in text
    assert set(re.findall(r"-?\d+\.\d+(?: days)?", text)) <= {row["Time to detect"] for row in rows.values()}
    circles = rows["Circles, k = 10 areas"]
    said = {"Sooner": "which is clearly sooner", "Later": "which is clearly later"}
    if circles is not advised:
        comparison = said.get(circles["Against the advice"], "and the difference could be chance")
        assert f"{circles['Time to detect']}, {comparison}" in text
    if any(row["Against the advice"] == "Sooner" for row in rows.values()):
        assert "No setting is clearly sooner" not in text
        assert "More outbreaks would settle it" in text


@pytest.mark.parametrize("seed", range(10))
def test_the_charts_draw_the_advised_setting(seed):
    evaluation = made_up(seed)
    curves = {trace["name"]: trace["y"] for trace in progress_chart(evaluation, "day", PALETTES["light"])["data"]}
    found_by_day = curves[advice.trial_name(evaluation.recommended)]
    assert 14 - sum(found_by_day[:-1]) == pytest.approx(evaluation.recommended.days(rate=evaluation.rate).mean)


def test_the_memo_is_one_page_with_the_advice_and_every_row():
    (page,) = PdfReader(io.BytesIO(memo_pdf(tuned(), recent()))).pages
    text = "".join(page.extract_text().split())
    wanted = [*advice.recommendation(tuned(), recent()), "200 days from 2024-06-14", "52 simulated outbreaks"]
    wanted += [row["Setting"] + row["Time to detect"] for row in advice.result_rows(tuned(), recent())]
    assert [words for words in wanted if "".join(words.split()) not in text] == []


def test_the_memos_command_asks_for_the_same_run():
    options = parse(shlex.split(command_for(tuned(), recent()))[1:])
    assert options.sliders
    assert options.grid == ["k=3,12", "r=0.1", "penalty=1", "w_max=2"]
    assert resolve_defaults(Settings(**given(options, Settings)), recent()) == tuned().present.settings
    assert Plan(**given(options, Plan)) == tuned().plan


def test_the_command_tunes_the_sliders_and_writes_the_memo(command, tmp_path):
    few = ["evaluate", "--sliders", "--k=4", "--shapes=single", "--outbreaks=2", "--duration=4"]
    few += ["--grid=k=3", "--grid=r=", "--grid=L=", "--grid=w_max="]
    assert "k: As quick as the best: " in command(*few)[1]
    assert "Name a file with -o" in command(*few, "--format=memo")[2]
    assert command(*few, "--format=memo", "-o", tmp_path / "memo.pdf")[0] == 0
    assert len(PdfReader(tmp_path / "memo.pdf").pages) == 1
