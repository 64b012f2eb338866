"""Every view in headless Chromium, used as a person would use it."""

import json
import os
import re
import shutil
from dataclasses import replace
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from slotstream.analysis.indicators import indicators
from slotstream.analysis.report import render_report
from slotstream.analysis.report.glossary import TERMS
from slotstream.network import events as ev
from slotstream.network.times import format_utc
from slotstream_services.runtime.config import Config
from slotstream_services.store.database import Database
from slotstream_services.store.revisions import PLAN_JSON
from slotstream_services.testing.sandbox import Sandbox
from slotstream_services.testing.services import services
from support.builders import at, flight, regulation
from support.counted import declared, inside
from support.watching import MARKUP, PAPER, LiveRun, Served

pytestmark = pytest.mark.browser

CHROMIUM = os.environ.get("SLOTSTREAM_TEST_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync"
)
PATIENCE_MS = 60_000

UNEXPLAINED_ACRONYMS = """terms => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), found = [];
  while (walker.nextNode()) {
    const text = walker.currentNode;
    if (!text.parentElement.closest("abbr, dfn, svg, .chart") && new RegExp(terms).test(text.data))
      found.push(text.data);
  }
  return found;
}"""
UNLABELLED_CONTROLS = """[...document.querySelectorAll("input:not([type=hidden]), select")]
  .filter(control => !control.labels.length && !control.ariaLabel).map(control => control.name)"""


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        missing = "install Chromium, or name a browser in SLOTSTREAM_TEST_CHROMIUM"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(missing)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE.split())


@pytest.fixture
def page(browser):
    """A page that fails its test on a script error, a breach of policy or an outside request."""
    faults = []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        ours = ("http://127.0.0.1:", "file:")
        page.on("request", lambda r: r.url.startswith(ours) or faults.append(r.url))
        yield page
    assert faults == []


@pytest.fixture(scope="module")
def site(replayed):
    with Served(replayed.database) as served:
        yield served.url


@pytest.fixture
def watched(database):
    with Served(database) as served:
        yield served


def figure(page, name):
    term = page.locator(".figures dt").filter(has_text=re.compile(f"^{name}$"))
    return term.locator("+ dd")


def test_from_the_network_to_a_regulation_a_flight_and_its_reason(page, site, replayed):
    worst, totals = replayed.worst, indicators(replayed.outcome)
    page.goto(site)
    expect(page).to_have_url(f"{site}/runs/day/network")
    expect(figure(page, "ATFM delay")).to_have_text(f"{totals.primary_delay_min:,.0f} min")
    expect(page.get_by_text("synthetic data")).to_be_visible()
    expect(page.locator(".map > svg .place").first).to_be_visible()

    page.get_by_role("link", name="Regulations", exact=True).click()
    page.get_by_role("link", name=worst.mpr).click()
    expect(page.get_by_role("img", name="Entries per 20 min")).to_be_visible()
    page.get_by_role("link", name="Hourly").click()
    expect(page.get_by_role("img", name="Entries per hour")).to_be_visible()
    expect(page.locator("#slots tbody tr").first).to_be_visible()

    page.locator(f'#flights a[href$="id={worst.flight_id}"]').click()
    expect(figure(page, "CTOT")).to_contain_text(format_utc(worst.ctot)[11:16])
    expect(page.locator("#messages")).to_contain_text("SAM")
    page.get_by_role("link", name="Why this CTOT?").click()
    expect(page.locator("#summary")).to_contain_text(f"Its MPR is {worst.mpr}")
    expect(page.locator("#earlier")).to_contain_text("taken")


def test_flights_by_keyboard_alone(page, site, replayed):
    plan = replayed.outcome.scenario.flights[7]
    legs = [p for p in replayed.outcome.scenario.flights if p.registration == plan.registration]
    page.goto(f"{site}/runs/day/flights")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_in_viewport()
    page.keyboard.press("/")
    page.keyboard.type(plan.registration + "\n")
    expect(page.locator("#flights tbody tr")).to_have_count(len(legs))

    by_id = page.get_by_role("link", name="Id", exact=True)
    by_id.press("Enter")
    # The rows may be in this order already, so only the heading shows that the sort has arrived.
    expect(page.locator("#flights th[aria-sort=ascending]")).to_contain_text("Id")
    ids = sorted(leg.flight_id for leg in legs)
    expect(page.locator("#flights tbody td:nth-child(2)")).to_have_text(ids)
    page.keyboard.press("Enter")  # the focus has stayed on the heading
    expect(page.locator("#flights tbody td:nth-child(2)")).to_have_text(ids[::-1])
    with page.expect_download() as download:
        page.get_by_role("link", name="Export as CSV").press("Enter")
    rows = download.value.path().read_text().splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == ids[::-1]


def test_stepping_through_a_replay_and_comparing_two(page, site, replayed):
    times = [format_utc(stats.time) for stats in replayed.outcome.revisions]
    page.goto(f"{site}/runs/day/network")
    slider = page.get_by_role("slider", name="Time of day")
    slider.press("Home")
    expect(page.locator("#clock")).to_have_attribute("datetime", times[0])
    expect(figure(page, "Other delay")).to_have_text("0 min")
    slider.press("ArrowRight")
    expect(page.locator("#clock")).to_have_attribute("datetime", times[1])
    page.get_by_role("link", name="15 minutes later").click()
    expect(slider).to_have_value(str(replayed.outcome.revisions[2].time))
    page.get_by_role("link", name="Pipeline", exact=True).click()
    expect(page.locator("#revisions tbody tr")).to_have_count(3)

    page.get_by_role("link", name="Runs", exact=True).click()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#settings tbody tr > *")).to_have_text(["method", "casa", "cg"])


def test_no_step_is_lost_and_no_time_is_a_dead_end(page, site, replayed):
    page.goto(f"{site}/runs/day/flight?id={replayed.worst.flight_id}")
    typed = page.get_by_label("Go to a time")
    for time in ("noon", "2000-01-01T00:00Z"):
        typed.fill(time)
        with page.expect_navigation():
            typed.press("Enter")
        expect(page.locator("#detail")).to_be_visible()
        expect(page.get_by_role("link", name="Hotspots")).to_be_visible()
    typed.fill("19:00")
    typed.press("Enter")
    expect(figure(page, "CTOT")).to_be_visible()
    earlier = page.get_by_role("link", name="15 minutes earlier")
    earlier.evaluate("link => [1, 2, 3].forEach(() => link.click())")
    expect(page.locator("#clock")).to_have_text("18:15")


def test_after_back_the_filters_are_those_of_the_list(page, site):
    page.goto(f"{site}/runs/day/flights?adep=E")
    adep, status = page.get_by_label("ADEP starts with"), page.get_by_label("Status")
    for leave in (page.get_by_role("button", name="Search"), page.locator("a.sort").first):
        adep.fill("L")
        status.select_option("exempt")
        leave.click()
        expect(page).to_have_url(re.compile("sort="))
        page.go_back()
        expect(adep).to_have_value("E")
        expect(status).to_have_value("")


def test_what_if(page, site, replayed):
    page.goto(f"{site}/runs/day/what-if")
    expect(page.locator("#savings tbody tr").first).to_be_visible()
    form = page.locator("#change")
    form.get_by_label("Regulation").select_option(replayed.worst.mpr)
    form.get_by_label("New start").fill("soon")
    form.get_by_role("button", name="Try the change").click()
    expect(page.locator("#problem")).to_contain_text("expected a time in UTC")
    expect(form.get_by_label("New start")).to_have_value("soon")
    form.get_by_role("button", name="Try without it").click()
    expect(page.locator("#question")).to_have_text(f"Without {replayed.worst.mpr}")
    expect(figure(page, "ATFM delay")).to_contain_text("\N{MINUS SIGN}")
    expect(page.locator("#affected tbody tr").first).to_be_visible()


def test_every_view_fits_labels_its_controls_and_explains_its_acronyms(page, site, replayed):
    worst = replayed.worst
    question = f"what-if?action=drop&regulation={worst.mpr}"
    assert replayed.client.get(f"/api/v1/runs/day/{question}").status_code == 200
    views = [
        "network?at=12:00",
        "regulations",
        "impact",
        "hotspots?share=0.9",
        "volumes",
        f"volume?id={replayed.outcome.scenario.regulations[0].traffic_volume}&bar=10:00&share=0.5",
        f"regulation?id={worst.mpr}",
        "flights",
        question,
    ]
    views += [f"flight?id={worst.flight_id}", f"why?id={worst.flight_id}"]
    addresses = [f"/runs/day/{view}" for view in views]
    for address in (
        *addresses,
        "/runs/casa/network",
        "/runs",
        "/compare?a=casa&b=day",
        "/pipeline",
    ):
        assert page.goto(site + address).status == 200
        expect(page.locator("[data-waiting]")).to_have_count(0)
        assert page.evaluate(UNEXPLAINED_ACRONYMS, rf"\b({'|'.join(TERMS)})\b") == [], address
        assert page.evaluate(UNLABELLED_CONTROLS) == [], address
        for width in (420, 3840, 1366):
            page.set_viewport_size({"width": width, "height": width * 9 // 16})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, address


def test_an_empty_database_fills_by_itself_and_then_updates(page, watched, database):
    page.goto(f"{watched.url}/pipeline")
    expect(page.get_by_text("There are no dead letters.")).to_be_visible()
    page.goto(watched.url)
    expect(page.get_by_text("There are no runs yet")).to_be_visible()
    page.evaluate("window.neverReloaded = true")

    live = LiveRun(database, options=PAPER)
    live.file("A")
    live.file("B")
    expect(figure(page, "ATFM delay")).to_have_text("5 min")
    expect(page).to_have_url(f"{watched.url}/runs/live/network")
    live.move_clock("08:05")
    live.file("C", exempt=True)
    expect(page.locator("#clock")).to_have_text("08:05")
    expect(page.locator("#alerts")).to_contain_text("Overload")
    assert page.evaluate("window.neverReloaded")


def test_an_update_leaves_a_half_typed_search_alone(page, watched, live):
    page.goto(f"{watched.url}/runs/live/flights")
    page.get_by_label("Status").select_option("exempt")
    search = page.get_by_role("searchbox")
    search.fill("KL")
    live.file("A")
    expect(page.locator("#matching")).to_have_text("1 flight")
    expect(search).to_have_value("KL")
    expect(search).to_be_focused()
    expect(page.get_by_label("Status")).to_have_value("exempt")


def test_a_cancelled_regulation_is_not_replaced_by_another_in_the_form(page, watched, live):
    live.send(ev.RegulationCreated, regulation=regulation("R2", "S2", "10:00", "11:00", 6))
    page.goto(f"{watched.url}/runs/live/what-if?action=change&regulation=R1&rate=4")
    live.move_clock("08:05")
    live.send(ev.RegulationCancelled, regulation_id="R1")
    for _ in ("updated", "loaded"):
        expect(page.locator("#problem")).to_contain_text("no regulation 'R1' in force")
        expect(page.locator("#change select")).to_have_value("")
        page.reload()


def test_the_focus_follows_its_link_when_a_list_reorders(page, watched, paper_live):
    def overload(volume, flights):
        paper_live.send(ev.CapacityDeclared, capacity=replace(declared(1), traffic_volume=volume))
        for n in range(flights):
            plan = flight(f"{volume}{n}", "09:30", {volume: "10:05"})
            paper_live.send(ev.FlightPlanFiled, plan=plan)

    overload("MILD", 2)
    page.goto(f"{watched.url}/runs/live/hotspots")
    propose = page.get_by_role("link", name="Propose a regulation for MILD")
    propose.focus()
    overload("WORSE", 3)
    expect(page.locator("#hotspots tbody th")).to_have_text(["WORSE", "MILD"])
    expect(propose).to_be_focused()


def test_a_lost_monitor_or_database_makes_the_page_stale(page, watched, live, postgres_server):
    live.file("A")
    page.goto(f"{watched.url}/runs/live/network")
    notice = page.locator("#stale")
    expect(notice).to_be_hidden()
    watched.stop()
    expect(notice).to_have_text(re.compile(r"Stale data\. The connection .* at [\d:]{8} UTC"))
    expect(figure(page, "Flights")).to_have_text("1")

    live.file("B")
    watched.start()
    expect(notice).to_be_hidden()
    expect(figure(page, "Flights")).to_have_text("2")

    postgres_server.stop()
    expect(notice).to_contain_text("cannot reach its database")
    postgres_server.start()
    expect(notice).to_be_hidden()
    page.get_by_role("button", name="Pause updates").click()
    expect(notice).to_contain_text("Updates are paused")


def test_markup_in_any_name_stays_text(page, watched, paper_live):
    odd_id = f"../{MARKUP}?a=b#c"
    page.goto(f"{watched.url}/runs/live/flights")
    marked = regulation(MARKUP, f"{MARKUP}V", "10:00", "11:00", 6, reason=MARKUP)
    paper_live.send(ev.RegulationCreated, regulation=marked)
    paper_live.send(ev.CapacityDeclared, capacity=replace(declared(1), traffic_volume=f"{MARKUP}V"))
    for name in ("A", odd_id):
        names = dict.fromkeys(("callsign", "operator", "registration", "adep"), MARKUP)
        plan = flight(name, "09:30", {f"{MARKUP}V": "10:05"}, **names)
        paper_live.send(ev.FlightPlanFiled, plan=plan)
    page.locator("#flights tbody th").get_by_role("link", name=MARKUP).first.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Flight {MARKUP}")
    expect(page).to_have_title(f"{MARKUP} · Slotstream")
    expect(page.get_by_text(f"Flight id {odd_id}")).to_be_visible()

    for view, query in (
        ("flight", {"id": odd_id}),
        ("why", {"id": odd_id}),
        ("network", {}),
        ("regulation", {"id": MARKUP}),
        ("flights", {"q": MARKUP}),
        ("hotspots", {}),
        ("volumes", {}),
        ("volume", {"id": f"{MARKUP}V", "bar": "10:00"}),
        ("what-if", {"action": "drop", "regulation": MARKUP}),
        ("flight", {"id": MARKUP}),
    ):
        page.goto(f"{watched.url}/runs/live/{view}?{urlencode(query)}")
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)


def test_signing_in_with_a_token(page, replayed):
    token = "a-token-long-enough-for-the-rule"
    with Served(replayed.database, Config(read_token=token)) as served:
        page.goto(f"{served.url}/runs/day/flights")
        page.locator("[name=token]").fill(token)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Next").click()
        expect(page.get_by_text("Page 2 of 5")).to_be_visible()
        page.context.clear_cookies()
        expect(page.locator("#stale")).to_contain_text("signed out")


def test_from_a_hotspot_to_published_slots_and_back(page, stack_config, tmp_path):
    read, write = "the-read-token-of-this-test", "the-write-token-of-this-test"
    config = stack_config.replace(read_token=read, write_token=write)
    with (
        services(config, tmp_path) as stack,
        Sandbox(stack, "2025-07-11T08:00:00Z", {"policy": "paper"}) as sandbox,
        Database.open(config.database_url) as database,
        Served(database, config, stack.gateway_url) as served,
    ):
        day = {"start": format_utc(at("00:00")), "end": format_utc(at("24:00"))}
        plans = [inside(f"F{n}", f"10:0{n}", "10:15", eobt="09:30") for n in range(8)]
        sandbox.send(
            {"type": "capacity_declared", "capacity": {"traffic_volume": "S", "rate": 6, **day}},
            *(
                {"type": "flight_plan_filed", "plan": json.loads(PLAN_JSON.dump_json(p))}
                for p in plans
            ),
        )
        sandbox.advance(minutes=1)
        page.goto(f"{served.url}/runs/{sandbox.run_id}/network")
        page.locator("[name=token]").fill(read)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="1 hotspot in the next 4 hours").click()
        page.locator("#hotspots").get_by_role("link", name="S", exact=True).click()
        expect(page.locator("#bar")).to_have_text("8 entering from 09:10 to 10:10")
        page.locator("#occupancy a[href$='T10:02:00Z']").click()
        expect(page.locator("#flights tbody th")).to_have_text(["F0", "F1", "F2"])

        # Six an hour is one in ten minutes, until the regulation ends at 11:20.
        page.get_by_role("link", name="Propose").click()
        expect(page.locator("#question")).to_contain_text("6 an hour from 10:00 to 11:20")
        expect(figure(page, "ATFM delay")).to_have_text("+252 min")
        expect(page.locator("#volumes tbody tr").first).to_contain_text("Resolved")
        expect(page.locator("#apply")).to_have_count(0)
        page.get_by_label("sign in with the write token").fill(write)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Apply this regulation").click()
        assert sandbox.updates() == []
        page.get_by_role("button", name="Yes, apply S11").click()
        expect(page.locator("#status")).to_contain_text("Regulation S11 is in force")
        expect(page.locator("#messages tbody td:nth-child(2)")).to_have_text(["SAM"] * 8)
        published = sandbox.updates()
        assert {(each["type"], each["mpr"]) for each in published} == {("SAM", "S11")}
        assert sum(each["delay_min"] for each in published) == 252
        page.go_back()
        expect(page.locator("#detail")).to_contain_text("S11 is applied already")
        page.go_forward()
        page.get_by_role("link", name="Back to the hotspots").click()
        expect(page.get_by_role("heading", name="No hotspots")).to_be_visible()

        sandbox.advance(minutes=1)
        page.goto(f"{served.url}/runs/{sandbox.run_id}/regulation?id=S11")
        page.get_by_role("link", name="Change").click()
        page.get_by_label("New rate per hour").fill("12")
        page.get_by_role("button", name="Try the change").click()
        expect(page.locator("#apply")).to_be_visible()
        page.get_by_label("New rate per hour").fill("15")
        expect(page.locator("#apply")).to_be_hidden()
        expect(page.locator("#untried")).to_be_visible()
        page.get_by_label("New rate per hour").fill("12")
        page.get_by_role("link", name="Apply this change").click()
        page.get_by_role("button", name="Yes, change S11").click()
        expect(page.locator("#messages")).to_contain_text("SRM")

        sandbox.advance(minutes=1)
        page.locator("#status").get_by_role("link", name="S11").click()
        expect(figure(page, "Rate")).to_have_text("12 an hour")
        page.get_by_role("link", name="Cancel").click()
        page.get_by_role("button", name="Yes, cancel S11").click()
        expect(page.locator("#status")).to_contain_text("S11 is cancelled")
        expect(page.locator("#messages tbody td:nth-child(2)")).to_have_text(["SLC"] * 8)

        # Another site, here another port, gets nowhere even with a genuine confirmation.
        page.goto(f"{served.url}/runs/{sandbox.run_id}/proposal?traffic_volume=S")
        page.get_by_role("link", name="Apply this regulation").click()
        form = page.locator("form[method=post]").evaluate("form => form.outerHTML")
        page.goto(f"{stack.gateway_url}/healthz")
        page.set_content(form.replace('action="', f'action="{served.url}'))
        with page.expect_response(lambda response: response.url.endswith("/apply")) as answer:
            page.get_by_role("button").click()
        assert answer.value.status == 403
        sandbox.advance(minutes=1)
        assert sandbox.updates()[-1]["type"] == "SLC"


def test_the_report_opens_alone_with_its_style(page, replayed, tmp_path):
    file = tmp_path / "report.html"
    file.write_text(render_report(replayed.outcome), encoding="utf-8")
    page.goto(file.as_uri())
    expect(page.locator("main")).to_have_css("display", "grid")
    assert page.evaluate(UNEXPLAINED_ACRONYMS, rf"\b({'|'.join(TERMS)})\b") == []
    link = page.locator("table").get_by_role("link").nth(1)
    link.click()
    expect(page.locator(":target h3")).to_have_text(link.text_content())
