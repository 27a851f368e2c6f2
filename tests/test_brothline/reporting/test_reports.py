import openpyxl
import pytest
from support.small import line

import brothline as bl
from brothline.planning.given_plan import read_given
from brothline.reporting.charts import gantt
from brothline.reporting.pages.reasons import reasons

NAMES = ["<script>alert(1)</script>", "=1+1", "Gärtank 2", "007", "[bold]x", "a &amp; <b>b</b>"]
SCENARIO = line(
    NAMES,
    grow={"setup": 1, "removal": 1},
    name=NAMES[0],
    start="2027-03-27 06:00",
    time_zone="Europe/Berlin",
    disruptions=[{"kind": "contamination", "at": 15, "unit": "grow-1"}],
    uncertainty={"durations": [{"stage": "grow", "distribution": "gamma", "cv": 0.2}]},
).vary(
    {
        "stages.filter.units": ["</script>"],
        "downtime": [{"unit": "</script>", "start": 30, "end": 40}],
    }
)


@pytest.fixture(scope="module")
def solution():
    return bl.solve(SCENARIO, work_limit=2)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    policies = {"static": "static", "<i>mine</i>": "search"}
    return bl.run(SCENARIO, policies, 20, workers=1, out=tmp_path_factory.mktemp("run"))


def visit(browser, path):
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url),
    )
    page.goto(path.as_uri())
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace'))"
    )
    return page, trouble


@pytest.mark.slow
def test_the_run_report_draws_its_charts_offline_and_its_slider_works(browser, study):
    page, trouble = visit(browser, study.folder / "report.html")
    assert page.locator(".chart").count() == 6
    assert page.locator("h1").inner_text() == NAMES[0]
    assert page.locator("#finding").inner_text().startswith("<i>mine</i> has the lowest mean")
    assert page.locator("h2").all_inner_texts()[:3] == [
        "Orders at risk",
        "The busiest stage",
        "Forecast",
    ]
    assert (
        "lost to contamination in grow-1 and made again" in page.locator("table").first.inner_text()
    )
    shown = "[...document.querySelectorAll('.chart')].pop().data.map(trace => trace.visible)"
    before, rail = page.evaluate(shown), page.locator(".slider-rail-touch-rect")
    rail.click(position={"x": rail.bounding_box()["width"] / 2, "y": 10})
    page.wait_for_function(f"before => String({shown}) != String(before)", arg=before)
    assert not trouble


@pytest.mark.slow
def test_names_stay_text_in_the_plan_report(browser, solution, tmp_path):
    page, trouble = visit(browser, solution.save(tmp_path) / "report.html")
    assert set(NAMES) <= set(page.locator(".bartext").all_text_contents())
    assert "</script>" in page.locator(".ytick").all_text_contents()
    assert set(NAMES) <= set(page.locator("td").all_inner_texts())
    assert not trouble


def test_names_stay_text_in_spreadsheets_and_a_schedule_reads_back_the_same(solution, tmp_path):
    solution.save(tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / "schedule.xlsx")["Schedule"]
    assert {(cell.value, cell.data_type) for cell in sheet["A"][1:]} == {
        (name, "s") for name in NAMES
    }
    assert sheet["K2"].is_date
    for name in ("schedule.csv", "schedule.xlsx"):
        assert read_given(SCENARIO, tmp_path / name)[:2] == (solution.plan, [])
    assert bl.open_plan(tmp_path).plan == solution.plan


def test_names_stay_text_in_the_terminal_and_in_notebooks(cli, solution, study):
    SCENARIO.save("s.toml")
    solution.schedule.head(0).to_csv("empty.csv", index=False)
    output = cli("check", "s.toml", "empty.csv")[1]
    assert all(name in output for name in NAMES)
    assert not any(
        tag in thing._repr_html_()
        for thing in (SCENARIO, solution, study)
        for tag in ("<script", "<i>")
    )


@pytest.mark.slow
def test_a_gantt_chart_tells_the_phases_apart(solution, study):
    assert {t.name for t in bl.gantt(solution).data} >= {
        "setup",
        "processing",
        "removal",
        "downtime",
    }
    traces = [t for t in bl.gantt(study, "static", 1).data if t.type == "bar"]
    assert [t.name for t in traces] == [
        "setup",
        "processing",
        "waiting",
        "removal",
        "lost batch",
        "downtime",
    ]
    assert len({t.marker.color for t in traces}) == 6
    assert (traces[0].base[0], traces[0].x[0]) == ("2027-03-27 06:00:00", 3_600_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["distribution", "differences", "on_time", "utilisation", "nervousness", "replans"]
)
def test_every_chart_is_a_valid_figure_with_data(study, kind):
    assert len(bl.plot(study, kind).data[0].x) > 0


@pytest.mark.slow
def test_an_empty_order_book_still_gets_its_reports(tmp_path):
    bl.run(line(""), ["static", "search"], 2, workers=1, out=tmp_path / "run")
    bl.solve(line("")).save(tmp_path / "plan")
    assert "no order was ever late" in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "No order is late" in (tmp_path / "plan" / "report.html").read_text("utf-8")


def test_the_causes_of_lateness_name_the_event_and_its_hours():
    events = [
        {"kind": "breakdown", "at": 2, "unit": "grow-1", "duration": 5},
        {"kind": "delay", "order": "B", "stage": "filter", "by": 3},
    ]
    causes = bl.run(
        line(disruptions=events), bl.Policy("right_shift", tolerance=99), 1
    ).causes.fillna("")
    assert causes[["order", "cause", "where", "time"]].values.tolist() == [
        ["A", "paused", "grow", 5],
        ["B", "queue", "", 10],
        ["B", "replanned", "breakdown", 5],
        ["B", "ran long", "filter", 3],
    ]
    told = reasons(
        [("replanned", "breakdown", 5), ("queue", None, 10), ("due date", None, -4)], "h"
    )
    assert told == (
        "planned later than it could be in an empty plant: 6 h; "
        "launch put off after a breakdown: 5 h"
    )
    told = reasons([("waited", "filter", 9), ("queue", None, 1), ("due date", None, -4)], "h")
    assert told == "waited for filter: 9 h; less 3 h of slack"


def test_a_gantt_chart_that_is_cut_short_says_so(solution, monkeypatch):
    monkeypatch.setattr(gantt, "_MOST_ROWS", 3)
    figure = bl.gantt(solution)
    assert figure.layout.title.text.endswith("(the first 3 of 12 rows)")
    assert [len(trace.x) for trace in figure.data if trace.name == "processing"] == [3]


@pytest.fixture(scope="module")
def suite():
    scenario = bl.load("antibody-suite")
    scenario = scenario.vary({"orders": scenario.to_dict()["orders"][:3]})
    return bl.solve(scenario, method="search", work_limit=0.01)


def named(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


@pytest.mark.parametrize(("color", "count"), [("batch", 3), ("recipe", 2)])
def test_a_gantt_chart_is_coloured_by_batch_or_recipe(suite, color, count):
    bars = named(bl.gantt(suite, color=color), "processing")
    assert len(set(bars.marker.color)) == count
    assert len(set(zip(bars.customdata, bars.marker.color, strict=True))) == 3


def test_a_gantt_chart_marks_due_dates_as_met_or_missed():
    figure = bl.gantt(bl.solve(line(), work_limit=1))
    marks = [
        (named(figure, name).customdata, named(figure, name).x)
        for name in ("due, met", "due, missed")
    ]
    assert marks == [(("A",), (14,)), (("B",), (14,))]


def test_following_a_batch_names_its_steps_and_draws_its_links(suite):
    figure = bl.gantt(suite, follow="L02")
    bars = named(figure, "processing")
    steps = [step.name for step in suite.scenario.plant.recipes["MabA"]]
    assert sorted(bars.text[index] for index in bars.selectedpoints) == sorted(steps)
    assert (len(named(figure, "flow").x), len(named(figure, "lag").x)) == (3 * 9, 3 * 2)
    with pytest.raises(bl.InputError, match='order "L9" is not defined'):
        bl.gantt(suite, follow="L9")


def test_a_recipe_is_drawn_from_its_launch_with_support_just_in_time():
    figure = bl.plot(bl.load("antibody-suite"), "recipe", "MabA")
    assert named(figure, "support").base == (68, 364, 386)
    assert named(figure, "processing").base[:4] == (0, 72, 144, 360)
    assert named(bl.plot(line(), "recipe"), "processing").x == (10, 4)
    with pytest.raises(bl.InputError, match="name the recipe to draw"):
        bl.plot("antibody-suite", "recipe")


@pytest.mark.slow
def test_a_click_in_the_report_follows_a_batch(browser, suite, tmp_path):
    page = browser.new_context(offline=True).new_page()
    page.goto(bl.report(suite, tmp_path / "report.html").as_uri())
    bars = page.locator(".chart").first.locator(".trace.bars").nth(1).locator(".point path")
    faded = "paths => paths.filter(path => path.style.opacity < 0.2).length"
    bars.nth(2).hover(force=True)
    bars.nth(2).click(force=True)
    page.wait_for_function("document.querySelector('.chart').data[1].selectedpoints")
    assert bars.evaluate_all(faded) == 24


def buttons(browser, path):
    page, trouble = visit(browser, path)
    assert not trouble
    titles = "buttons => buttons.map(button => button.dataset.title)"
    return set(page.locator(".modebar-btn").evaluate_all(titles))


@pytest.mark.slow
def test_no_chart_has_a_button_that_uploads_it(browser, solution, study, tmp_path):
    from plotly.graph_objects import Bar, Figure

    bl.gantt(solution).write_html(tmp_path / "saved.html")
    # A notebook draws a cell's value, and what `show` sends, from this bundle.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plotly.io.renderers.default", "plotly_mimetype")
        (shown,) = bl.plot(study)._repr_mimebundle_().values()
    Figure(shown["data"], shown["layout"]).write_html(tmp_path / "shown.html")
    for path in (study.folder / "report.html", tmp_path / "saved.html", tmp_path / "shown.html"):
        found = buttons(browser, path)
        assert "Zoom" in found
        assert not [title for title in found if "Share" in title or "Cloud" in title]
    assert Figure(Bar(y=[1])).layout.modebar.remove is None
