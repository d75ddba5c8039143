from tests.scan_engine.detecting.test_models import people
from tests.scan_engine.reading.test_prm import FILES, text

SPANS = "document.getElementById('timeline').figure.bars.map(bar => bar.select)"


def test_looking_back_shows_each_cluster_on_the_map_and_the_timeline(tab):
    tab.open("?date=2024-09-30&replicates=99").press("Look back over a period")
    assert tab.text(".verdict") == "Cluster found"
    assert "Staten Island" in tab.text("#headline")
    assert "August 2024" in tab.text("#headline")
    assert "Searched from" in tab.text("#headline")
    assert "1" in tab.page.evaluate(SPANS)
    assert tab.text("#problem") == ""
    for kind in ("png", "html", "gis"):
        assert tab.page.request.get(f"{tab.url}export/{kind}?{tab.page.url.partition('?')[2]}&hide=5").ok
    tab.press("Permutation")
    assert "Circles, retrospective study" in tab.page.text_content("#caption")
    assert tab.page.get_by_role("button", name="Bernoulli").is_disabled()
    assert tab.page.locator(".fold .buttons .primary:visible").all_inner_texts() == ["Permutation"]
    tab.press("Back to daily watching")
    assert "GraphScan" in tab.page.text_content("#caption")
    assert "study" not in tab.page.text_content("#caption")


def test_a_parameter_file_is_opened_on_the_data_page(tab, write):
    with tab.open("data").answered() as page:
        page.locator("#drop input").set_input_files([write("run.prm", text()), *(write(*own) for own in FILES.items())])
    tab.press("Go on to Explore")
    assert "had 40 cases" in tab.text("#headline")
    assert "in 1991" in tab.text("#headline")


def test_a_table_of_outcomes_opens_with_its_own_sentence_and_map(tab, write):
    points, rows = people(0, 300)
    rows.loc[rows.id == "a2", "level"] -= 4
    files = (
        write("points.csv", points.to_csv(index=False)),
        write("people.csv", rows[["id", "date", "level"]].to_csv(index=False)),
    )
    with tab.open("data").answered() as page:
        page.locator("#drop input").set_input_files(files)
    tab.page.get_by_text("An outcome for each person").click()
    tab.choose("Outcome column", "level")
    tab.press("Go on to Explore")
    assert tab.text(".verdict") == "Cluster found"
    assert "with a mean level of -" in tab.text("#headline")
    assert "Mean level" in tab.text("#map-legend")
    assert not tab.text("#problem")
    tab.press("Rank")
    assert "percentile" in tab.text("#headline")
